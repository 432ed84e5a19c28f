"""Helpers for tests: small cases written inline, random markets, and an independent clearing."""

import csv
import io
from pathlib import Path

import polars as pl
import pytest
from pricemaker.warehouse.readers import BUNDLED

CHECKOUT = Path(__file__).parent.parent
PUBLIC_DATA = CHECKOUT.parent / "shared" / "data"
ANSWERS = CHECKOUT / "tests" / "solver" / "answers"


def public_file(name):
    """A third party's file, read in place. docs/formats.md says where to get each."""
    path = PUBLIC_DATA / name
    if not path.exists():
        pytest.skip(f"the public data file {name} is not beside this checkout")
    return path


def public_values(file):
    rows = pl.read_csv(public_file("expected.csv"), infer_schema_length=None)
    return rows.filter(pl.col("file") == file).rows(named=True)


def reference_values(case, strategy):
    text = (BUNDLED / case / "expected.csv").read_text()
    return [r for r in csv.DictReader(io.StringIO(text)) if r["strategy"] == strategy and r["reference"]]


def write_case(folder, **tables):
    """Each table is CSV text, with rows on lines of their own or parted by ' / '."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in tables.items():
        rows = [row.strip() for row in text.replace(" / ", "\n").strip().splitlines()]
        (folder / f"{name}.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
    return folder


def column(warehouse, query, *parameters):
    return warehouse.sql(query, parameters).to_series().to_list()


def value(warehouse, query, *parameters):
    return warehouse.sql(query, parameters).item()


def routes_of(run):
    return set(run.routes["route"])


# At cost the price is 20 and F earns 1,000. Selling 60 MW at 50 earns it 2,400.
POOL = {
    "units": "unit,owner / A,F / B,R / C,R",
    "supply": "unit,quantity_mw,cost / A,100,10 / B,60,20 / C,100,50",
    "demand": "load,quantity_mw,price / D,120,80",
}

# Wind is 10 or 50 MW. Scheduling one more MW of it saves 20, but costs 30 when calm and forgoes 15 when windy.
STAGES = {
    "units": """unit,owner,kind,reserve_up_mw,reserve_down_mw,reserve_up_cost,reserve_down_cost
        G,F,,50,50,30,15 / W,V,variable,,,,""",
    "supply": "unit,quantity_mw,cost / G,200,20 / W,60,0",
    "loads": "load,voll / D,200",
    "demand": "load,quantity_mw,price / D,100,60",
    "scenarios": "scenario,probability / calm,0.5 / windy,0.5",
    "availability": "unit,scenario,available_mw / W,calm,10 / W,windy,50",
}

# Base cannot meet period 2 alone. Peak then runs 20 MW at a price of 30, and its start costs 500 on top.
FLEET = {
    "units": """unit,owner,min_output_mw,no_load_cost,startup_cost,min_up_periods,initial_on
        base,F,40,100,1000,1,true / peak,R,10,0,500,2,false""",
    "supply": "unit,quantity_mw,cost / base,100,10 / peak,100,30",
    "demand": "load,period,quantity_mw / D,1,60 / D,2,120 / D,3,80",
}

# The line carries 50 MW of cheap power south, where S sets the price at 30.
TWO_BUSES = {
    "units": "unit,owner,bus / N,F,north / S,R,south",
    "supply": "unit,quantity_mw,cost / N,200,10 / S,200,30",
    "loads": "load,bus / D,south",
    "demand": "load,quantity_mw,price / D,120,100",
    "lines": "line,from_bus,to_bus,reactance,capacity_mw / L,north,south,0.1,50",
}


# A battery and a lossy link between a cheap and a dear region.
STORED = {
    "units": "unit,owner,bus / base,R,west / mid,Q,west / peak,Q,west / battery,F,west / far,Z,east",
    "supply": "unit,quantity_mw,cost / base,100,10 / mid,30,30 / peak,100,80 / far,100,200",
    "storage": "unit,discharge_mw,energy_mwh,charge_efficiency,cost / battery,40,32,0.8,1",
    "loads": "load,bus / W,west / E,east",
    "demand": "load,period,quantity_mw,price / W,1,40,300 / W,2,140,300 / E,,19,300",
    "links": "link,from_bus,to_bus,capacity_mw,efficiency,cost / cable,west,east,10,0.9,2",
}

# 100 t of CO2 allow 80 MW of coal beside 40 MW of gas. A tonne is then worth 20, and the price is 30.
CAPPED = {
    "units": "unit,owner / coal,F / gas,R / oil,Q",
    "supply": "unit,quantity_mw,cost / coal,100,10 / gas,100,20 / oil,100,50",
    "demand": "load,quantity_mw,price / D,120,80",
    "side_constraints": "name,span,maximum / co2,horizon,100",
    "side_terms": "name,unit,factor / co2,coal,1 / co2,gas,0.5",
}


def assert_routes_agree(fast, slow, tolerance=1e-4):
    """On the bound, and on the optimum too unless it rests on a tie that the offers do not win."""
    assert slow.bound == pytest.approx(fast.bound, rel=1e-5, abs=tolerance)
    if fast.bound == float("inf"):  # a pivotal firm has none where loop flow can carry a price past the cap
        assert fast.outcome.market.demand.fixed.any() and len(fast.outcome.market.network.limited)
        assert slow.objective == pytest.approx(fast.objective, rel=1e-5, abs=tolerance)
        return
    for answer in (fast, slow):
        if not any("If ties went" in warning for warning in answer.warnings):
            assert answer.objective == pytest.approx(answer.bound, rel=1e-5, abs=tolerance)
