"""Write a small warehouse of the newest format version, and what it holds. Never rewrite a released one."""

import gzip
import json
import os
import sys
import tempfile
from pathlib import Path

from pricemaker.expectations import check
from pricemaker.solver import information, review, solve, sweep
from pricemaker.warehouse import Warehouse
from pricemaker.warehouse.file import schema

from support import CAPPED, FLEET, POOL, STAGES, STORED, write_case

FORMATS = Path(__file__).resolve().parent / "warehouse" / "formats"


def fill(warehouse):
    for name, tables in {"pool": POOL, "stages": STAGES, "fleet": FLEET, "stored": STORED}.items():
        warehouse.load(write_case(Path(name), **tables))
    solve(warehouse, "pool", strategy="equilibrium", firm=["F", "R"])
    solve(warehouse, "stages", market="two-stage", strategy="price", firm="F")
    solve(warehouse, "stages", method="admm")
    information(warehouse, "stages", firm="V")
    solve(warehouse, "fleet", market="commitment", strategy="markup", firm="F")
    solve(warehouse, "stored", strategy="price", firm="F")
    solve(warehouse, warehouse.load(write_case(Path("capped"), **CAPPED)).name)
    solve(warehouse, warehouse.load("small-auction").name, strategy="price", firm="Peaker")
    Path("cover.toml").write_text('case = "pool"\n[grid]\nfirm = "F"\ncover = 0.5')
    sweep(warehouse, "cover.toml")
    shop = {"loads": "load,owner / D,F", "settings": "costs_are_bids / true"}
    Path("costs.csv").write_text("unit,cost\nB,15")
    review(warehouse, write_case(Path("bids"), **POOL | shop), costs="costs.csv", pass_through=0.5)
    check(warehouse)


def described(warehouse):
    query = """select table_name, string_agg(column_name, ' ' order by column_index) from duckdb_columns()
        where not internal and schema_name = 'main' group by 1 order by 1"""
    relations = {
        name: [warehouse.sql(f"select count(*) from {name}").item(), columns]
        for name, columns in warehouse.sql(query).rows()
    }
    return {
        "relations": relations,
        "welfare": dict(warehouse.sql("select run, welfare from welfare order by 1").rows()),
    }


if __name__ == "__main__":
    target = FORMATS / f"{len(schema.migrations())}.duckdb.gz"
    if target.exists():
        sys.exit(f"{target.name} exists. A new format version needs a new migration first.")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        fill(stored := Warehouse("stored.duckdb"))
        FORMATS.mkdir(exist_ok=True)
        target.with_name(f"{len(schema.migrations())}.json").write_text(json.dumps(described(stored), indent=1) + "\n")
        target.write_bytes(gzip.compress(stored.path.read_bytes(), mtime=0))
