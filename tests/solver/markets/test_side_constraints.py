"""Interface limits, emission caps and water budgets, against cases worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from pricemaker.solver import model, solve, what_if
from pricemaker.solver.clearing import auction
from pricemaker.solver.domain.market import SideConstraints
from pricemaker.solver.markets import energy
from pricemaker.solver.programs.control import Control
from pricemaker.solver.programs.routes import asking_for
from pricemaker.solver.strategies.firm import Firm
from pricemaker.solver.strategies.price.any_market import best_prices
from pricemaker.solver.strategies.quantity.strategy import best_quantities
from pricemaker.solver.strategies.trials import clear_market
from pricemaker.warehouse import PricemakerError
from pytest import approx

from random_markets import random_market, random_stages
from support import CAPPED, FLEET, POOL, STAGES, assert_routes_agree, column, value

# Two equal lines carry at most 60 MW together.
INTERFACE = {
    "units": "unit,owner,bus / N,R,north / S,F,south / P,Q,south",
    "supply": "unit,quantity_mw,cost / N,200,10 / S,200,30 / P,200,45",
    "loads": "load,bus / D,south",
    "demand": "load,quantity_mw,price / D,120,100",
    "lines": "line,from_bus,to_bus,reactance / A,north,south,0.1 / B,south,north,0.1",
    "side_constraints": "name,maximum / cut,60",
    "side_terms": "name,line,factor / cut,A,1 / cut,B,-1",
}
# 30 MWh of water go to the dear half hour first: 50 MW there, which leaves 5 MWh for the cheap hour.
WATER = {
    "periods": "period,minutes / 1,60 / 2,30",
    "units": "unit,owner / dam,F / mid,R / peak,Q",
    "supply": "unit,quantity_mw,cost / dam,50,0 / mid,100,20 / peak,100,70",
    "demand": "load,period,quantity_mw,price / D,1,80,200 / D,2,160,200",
    "side_constraints": "name,span,maximum / water,horizon,30",
    "side_terms": "name,unit / water,dam",
}


def results(warehouse, run):
    return (
        column(warehouse, "select price from prices where run = ? order by period, bus", run.name),
        warehouse.sql("select period, used, shadow_price from side_limits where run = ? order by 1", [run.name]).rows(),
    )


@pytest.mark.parametrize(
    ("tables", "prices", "limits"),
    [
        (CAPPED, [30], [(None, 100, 20)]),
        (INTERFACE, [10, 30], [(1, 60, 20)]),
        (WATER, [20, 70], [(None, 30, 20)]),
        (WATER | {"side_constraints": "name,period,maximum / water,2,10"}, [20, 70], [(2, 10, 70)]),
        (
            CAPPED
            | {"side_constraints": "name,maximum / g,1e8", "side_terms": "name,unit,factor / g,coal,1e6 / g,gas,5e5"},
            [30],
            [(1, 1e8, 2e-5)],
        ),
    ],
)
def test_at_cost(warehouse, load, tables, prices, limits):
    run = solve(warehouse, load(**tables))
    assert results(warehouse, run) == (approx(prices), [approx(row) for row in limits])
    built = model(warehouse, "case")
    built.solve("highs", output_flag=False)
    assert built.objective.value == approx(-run.objective)


@pytest.mark.parametrize("method", ["auto", pytest.param("textbook", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("tables", "profit"),
    [
        # The price is coal's offer + a tonne, and also 20 + half a tonne. So it is 40 - coal's offer, and coal does
        # best to offer 0 for its 80 MW. Selling the 20 MW that gas leaves at oil's 50 would earn 800.
        (CAPPED, 80 * 30),
        (CAPPED | {"side_constraints": "name,span,maximum / co2,horizon,80"}, 40 * 30),
        (INTERFACE, 60 * 15),
        (WATER, 25 * 70 + 5 * 20),
    ],
)
def test_for_a_price_maker(warehouse, load, tables, profit, method):
    run = solve(warehouse, load(**tables), strategy="price", firm="F", method=method)
    assert (run.status, run.objective) == ("optimal", approx(profit))
    assert run.verified_profit == approx(profit, rel=1e-3)


@pytest.mark.slow
def test_the_other_strategies_keep_to_the_cap(warehouse, load):
    case = load(**CAPPED)
    for options in ({"strategy": "quantity"}, {"strategy": "markup"}, {"strategy": "equilibrium", "firm": ["F", "Q"]}):
        run = solve(warehouse, case, **{"firm": "F"} | options)
        assert run.status in ("optimal", "equilibrium")
        assert value(warehouse, "select used from side_limits where run = ?", run.name) <= 100 + 1e-6


@pytest.mark.slow
def test_it_holds_in_real_time_and_for_committed_units(warehouse, load):
    # When calm, G would go up to 90 MW. At 70, 20 MW are shed.
    tables = STAGES | {"side_constraints": "name,maximum / fuel,70", "side_terms": "name,unit / fuel,G"}
    run = solve(warehouse, load(**tables), market="two-stage")
    calm = "select used from side_limits where run = ? and stage = 'real_time' and scenario = 'calm'"
    assert value(warehouse, calm, run.name) == approx(70)
    # Base would make 60 + 100 + 70 MWh. With 200, peak makes 60 in all.
    tables = FLEET | {"side_constraints": "name,span,maximum / co2,horizon,200", "side_terms": "name,unit / co2,base"}
    run = solve(warehouse, load("fleet", **tables), market="commitment", uplift="lost-opportunity")
    assert run.objective == approx(-(200 * 10 + 300 + 60 * 30 + 500))
    # Net of the cap's shadow price its MWh earn nothing, so alone it would only save its no-load cost.
    assert column(warehouse, "select lost_opportunity from uplift where unit = 'base'") == approx([300])


def test_a_limit_that_cannot_be_kept_is_named(warehouse, load):
    tables = CAPPED | {"demand": "load,quantity_mw / D,290"}
    with pytest.raises(PricemakerError, match="side constraint co2 is exceeded in the horizon by 40"):
        solve(warehouse, load(**tables))
    with pytest.raises(PricemakerError, match="side constraints"):
        solve(warehouse, load(**CAPPED), method="admm")


@pytest.mark.parametrize(
    ("limits", "terms", "message"),
    [
        ("name,maximum / c,1", "name,unit / c,AA", "side_terms.csv, row 2, column unit: .*'AA'"),
        ("name,maximum / c,1", "name,line / c,L", "column line: .*'L'"),
        ("name,maximum / c,1", "name,unit / c,A / d,A", "side constraint 'd'"),
        ("name,maximum / c,1 / d,1", "name,unit / c,A", "row 3, column name: 'd' is empty"),
        ("name,maximum / c,1", "name,unit,factor / c,A,0", "'c' is empty"),
        ("name,maximum / c,1", "name,unit,line / c,,", "needs a unit or a line"),
        ("name,maximum / c,1", "name,unit / c,A / c,A", "duplicate"),
        ("name,period,maximum / c,,1 / c,1,2", "name,unit / c,A", "duplicate"),
        ("name,period,maximum / c,7,1", "name,unit / c,A", "period '7'"),
        ("name,period,span,maximum / c,1,horizon,1", "name,unit / c,A", "spans the horizon"),
        ("name,span,maximum / c,day,1", "name,unit / c,A", "horizon"),
    ],
)
def test_mistakes_are_named(load, limits, terms, message):
    with pytest.raises(PricemakerError, match=message):
        load(**POOL, side_constraints=limits, side_terms=terms)


@pytest.mark.slow
def test_export_and_splitting_keep_them(warehouse, load, tmp_path):
    warehouse.export_case(load(**CAPPED), tmp_path / "out")
    split = what_if(warehouse, warehouse.load(tmp_path / "out").name, split={"coal": 2})
    assert results(warehouse, solve(warehouse, split.name)) == (approx([30]), [approx((None, 100, 20))])


def with_sides(market, seed):
    """One constraint per period and one over the horizon, on some units and lines, set to bind."""
    rng, outcome = np.random.default_rng(seed), clear_market(market, Control())
    mw = np.hstack([outcome.output, outcome.flow])[-market.periods :]
    subject = np.concatenate([rng.choice(mw.shape[1], 2, replace=False) for _ in range(2)])
    factor = rng.choice([1.0, 0.5, 2.0, -1.0], 4)
    used = (mw[:, subject] * factor).reshape(-1, 2, 2).sum(axis=2)
    maximum = np.column_stack([used[:, 0], np.full(market.periods, used[:, 1].sum())]).clip(5) * 0.7
    names = np.array(["each", "all"], object)
    return replace(market, sides=SideConstraints(names, names == "all", maximum, np.arange(4) // 2, subject, factor))


@pytest.mark.parametrize(
    ("feature", "seed"),
    [
        pytest.param(feature, seed, marks=[pytest.mark.slow] * bool(seed))
        for feature, seeds in (("two_periods", 6), ("congested", 8), ("stages", 2))
        for seed in range(seeds)
    ],
)
def test_auto_and_textbook_agree(feature, seed):
    market = with_sides(random_stages(seed) if feature == "stages" else random_market(seed, feature), seed)
    firm = Firm.named(market, "F")
    assert_routes_agree(*(best_prices(market, firm, way, Control(), -np.inf) for way in ("auto", "textbook")), 1e-3)
    if feature != "stages":
        answers = (best_quantities(market, firm, way, Control(), -np.inf, 0.0) for way in ("auto", "textbook"))
        assert_routes_agree(*answers, 1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_large_networks_route_gives_the_same_duals(seed):
    market = random_market(seed, "congested", "two_periods")
    market = replace(market, network=replace(market.network, phase_shift=0 * market.network.susceptance + 0.002))
    clearing = energy.build(with_sides(market, seed + 1))
    plain = auction.clear(clearing, Control())
    with asking_for("lazy limits"):
        other = auction.clear(clearing, control := Control())
    assert list(control.routes.counts) == ["lazy limits"]
    assert (other.x, other.y) == (approx(plain.x, abs=1e-5), approx(plain.y, abs=1e-5))
