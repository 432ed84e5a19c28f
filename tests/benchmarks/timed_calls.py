"""Waits within one process, for whichever copy of the code is on the path: `timed_calls.py FUNCTION ARGUMENT...`."""

import json
import logging
import os
import sys
import time

import duckdb
import pricemaker

RUN = "ruiz-6bus-price-S"


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def solve_again(path):
    warehouse = pricemaker.Warehouse(path)
    calls = [seconds(lambda: pricemaker.solve(warehouse, "ruiz-6bus", strategy="price", firm="S")) for _ in range(5)]
    return min(calls[1:])


def market_power(path):
    with duckdb.connect(path, read_only=True) as client:
        query = f"select * from market_power where run = '{RUN}'"
        return min(seconds(lambda: client.execute(query).fetchall()) for _ in range(5))


def draw(page):
    from pricemaker.app.web.navigation import draw

    draw(page)


def pages(path):
    """Those in the menu for this run, each with nothing cached. The first round pays for the imports."""
    import streamlit as st
    from streamlit.testing.v1 import AppTest

    def drawn(page):
        st.cache_data.clear()
        app = AppTest.from_function(draw, args=(page,), default_timeout=120)
        app.query_params["run"] = RUN
        assert not app.run().exception and not app.error

    os.environ["PRICEMAKER_DB"] = path
    logging.disable(logging.WARNING)  # Streamlit's remarks on running without a server
    menu = ("who", "overview", "prices", "network", "compare", "offers")
    return sum(min(seconds(lambda page=page: drawn(page)) for _ in range(3)) for page in menu)


def rows(path, query):
    return pricemaker.Warehouse(path).sql(query).rows()


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
