"""The linopy model that users get, and the matrix that the solver takes from it."""

from dataclasses import replace

import linopy
import numpy as np
import pytest
from pricemaker.solver import model, solve
from pricemaker.solver.clearing import designs
from pricemaker.solver.domain.offers import cost_curves
from pricemaker.solver.markets.labelling import labelled_matrix
from pricemaker.solver.markets.model import strict_linopy
from pricemaker.warehouse import PricemakerError

from random_markets import random_market, random_stages
from support import FLEET, POOL, STAGES, STORED, TWO_BUSES, column

SHORT_PERIODS = {"periods": "period,minutes / 1,30 / 2,15 / 3,60"}
UNEVEN = {
    "scenarios": "scenario,probability / low,0.25 / high,0.75",
    "demand": "load,scenario,quantity_mw,price / D,low,40,80 / D,high,120,80",
    "units": "unit,owner,fixed_cost / A,F,7 / B,R,0 / C,R,0",
}


@pytest.mark.parametrize(
    ("tables", "market"),
    [
        (POOL | UNEVEN, "energy"),
        (STORED, "energy"),
        (STAGES, "two-stage"),
        (FLEET | SHORT_PERIODS, "commitment"),
        pytest.param("ruiz-6bus-line36", "energy", marks=pytest.mark.slow),
        pytest.param("thesis-6bus-line36", "two-stage", marks=pytest.mark.slow),
        pytest.param("ye-7unit", "commitment", marks=pytest.mark.slow),
    ],
)
def test_the_model_solves_by_itself_to_the_stored_cost(warehouse, load, tables, market):
    case = warehouse.load(tables).name if isinstance(tables, str) else load(**tables)
    run, built = solve(warehouse, case, market=market), model(warehouse, case, market=market)
    built.solve("highs", output_flag=False, mip_rel_gap=0)
    assert built.objective.value == pytest.approx(-run.objective, rel=1e-8)
    in_duals = set(column(warehouse, "select constraint_name from duals"))
    assert {name for name, rows in built.constraints.items() if rows.ncons} <= in_duals


def test_the_model_has_the_cases_labels_and_can_be_written(warehouse, load, tmp_path):
    built = model(warehouse, load(**TWO_BUSES))
    assert linopy.options["semantics"] == "legacy"
    assert "balance (scenario, period, bus)" in repr(built)
    assert "supply[base, 1, S/1]" in repr(built.constraints["balance"])
    built.to_file(tmp_path / "market.lp")
    assert "s.t." in (tmp_path / "market.lp").read_text()
    built.solve("highs", output_flag=False)
    assert built.constraints["balance"].dual.sel(period=1, bus=["north", "south"]).values.tolist() == [[10, 30]]


def test_an_unknown_market_is_named(warehouse, load):
    with pytest.raises(PricemakerError, match="two-stage"):
        model(warehouse, load(**POOL), market="twostage")


@pytest.mark.parametrize("draw", [random_market, random_stages])
def test_offers_changed_in_the_arrays_give_the_matrix_of_a_model_built_on_them(draw):
    market = draw(1, "congested", "ramps", "must_run")
    offers = cost_curves(market, market.units.owner == "F")
    offered = replace(offers, price=offers.price * 1.5 + 1, quantity=offers.quantity * 0.7).submitted(market)
    with strict_linopy():
        anew = labelled_matrix(designs.DESIGNS[market.design].formulate(offered)).program
    changed = designs.build(offered).program
    assert not np.allclose(changed.cost, designs.build(market).program.cost)
    for name in ("cost", "lower", "upper", "row_lower", "row_upper"):
        assert getattr(changed, name) == pytest.approx(getattr(anew, name))
    assert (changed.matrix != anew.matrix).nnz == 0
