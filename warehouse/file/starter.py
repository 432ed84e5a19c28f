"""A small case to copy from."""

from pathlib import Path

import polars as pl
from pricemaker.warehouse.file import export

_TABLES = {
    "units": """unit,owner,bus,kind,ramp_up_mw,ramp_down_mw
coal,Alder,north,dispatchable,,
gas,Alder,south,dispatchable,,
wind,Birch,north,variable,,
peaker,Cedar,south,dispatchable,,""",
    "supply": """unit,block,period,quantity_mw,cost
coal,1,,100,20
coal,2,,50,28
gas,1,,120,45
wind,1,,100,0
peaker,1,,150,90""",
    "availability": "unit,period,available_mw\nwind,1,80\nwind,2,30",
    "loads": "load,bus\ntown,north\ncity,south",
    "demand": "load,block,period,quantity_mw,price\ntown,1,,60,\ncity,1,1,120,200\ncity,1,2,220,200",
    "lines": "line,from_bus,to_bus,reactance,capacity_mw\ntie,north,south,0.1,110",
}


def write_starter(target: str | Path) -> None:
    """Write a two-bus case to `target`: a new folder of CSV files, or a workbook if it ends in .xlsx."""
    tables = {name: pl.read_csv(text.encode()) for name, text in _TABLES.items()}
    export.write(tables, Path(target).expanduser().resolve(), None)
