"""Regulation offers that tie with each other, in markets of many scenarios."""

import polars as pl
import pytest
from pricemaker.solver import solve
from pricemaker.warehouse.readers import BUNDLED
from pricemaker.warehouse.variants import scenarios
from pytest import approx


@pytest.mark.slow
def test_an_optimum_stands_when_the_market_shares_a_tie_otherwise(warehouse):
    names = ("demand", "lines", "loads", "supply", "units")
    tables = {name: pl.read_csv(BUNDLED / "thesis-6bus" / f"{name}.csv") for name in names}
    case = warehouse.load(tables | {"demand": tables["demand"].filter(period=1)}).name
    for unit in ("j1", "j2"):
        case = scenarios.sample_beta(warehouse, case, unit, alpha=3, beta=2.5, count=10, seed=1).name
    run = solve(warehouse, case, market="two-stage", strategy="price", firm="S")
    assert run.status == "optimal" and run.verified_profit == approx(run.objective, rel=2e-4)
