"""Block and scalable orders, by hand and against enumerating every selection."""

import numpy as np
import pytest
from order_books import best_by_enumeration, random_book, tables_of
from pricemaker.solver import model, solve, what_if
from pricemaker.solver.programs.routes import asking_for
from pricemaker.warehouse import PricemakerError
from pytest import approx

from support import column, routes_of, value

STEPS = "order_name,unit,period,quantity_mw,price,min_mw / "
SIMPLE = {"supply": "unit,quantity_mw,cost / A,100,10 / B,100,60", "demand": "load,quantity_mw,price / D,150,100"}
FATES = "select order_name, accepted, surplus, surplus_if_accepted, rejected_in_the_money from orders order by 1"


def test_the_bundled_auction(warehouse):
    run = solve(warehouse, warehouse.load("small-auction").name)
    assert (run.status, run.objective, run.warnings) == ("optimal", 25800, ())
    assert warehouse.sql(FATES).rows() == [
        ("coal", True, 1400, 1400, False),
        ("gas-day", False, 0, 900, False),
        ("gas-peak", True, 1200, 1200, False),
        ("lignite", False, 0, 2700, True),
    ]
    assert column(warehouse, "select available_mw from unit_availability where unit = 'gas' order by period") == [
        15,
        40,
    ]


def test_the_model_has_the_orders_but_not_the_rule_against_losses(warehouse):
    built = model(warehouse, warehouse.load("small-auction").name)
    built.solve("highs", output_flag=False)
    assert built.objective.value == approx(-(23200 + 2200 + 1200))


@pytest.mark.parametrize(
    ("terms", "step", "settings", "expected"),
    [
        # The block ends where B would start. Any price from 10 to 60 clears, and the block needs its own.
        ("block,1,", "50,20,", "middle", (50, 35, 20, 60)),
        ("block,1,", "50,45,", "middle", (50, 45, 45, 60)),
        ("block,1,", "50,20,", "lowest", (50, 20, 20, 60)),
        ("scalable,,1000", "50,20,50", "middle", (50, 40, 40, 60)),
        # Curtailed, it sets the price. Held at its minimum, it would lose.
        ("block,0.5,", "80,20,", "middle", (50, 20, 20, 20)),
        ("block,0.75,", "80,20,", "middle", (0, 60, 60, 60)),
        # A marginal step earns nothing towards the fixed term.
        ("scalable,,1", "80,20,", "middle", (0, 60, 60, 60)),
    ],
)
def test_one_order_by_hand(warehouse, load, terms, step, settings, expected):
    orders = f"order_name,kind,min_ratio,fixed_term / o,{terms}"
    solve(
        warehouse,
        load(**SIMPLE, orders=orders, order_steps=f"{STEPS}o,C,1,{step}", settings=f"price_rule / {settings}"),
    )
    found = "select mw, price, lowest_valid_price, highest_valid_price from dispatch, prices where unit = 'C'"
    assert warehouse.sql(found).row() == approx(expected)


@pytest.mark.slow
def test_a_fixed_term_is_not_weighted_by_a_periods_length(warehouse, load):
    tables = SIMPLE | {"periods": "period,minutes / 1,15", "order_steps": f"{STEPS}o,C,1,40,20,"}
    for term, profit in ((399, 1), (401, 0)):
        run = solve(warehouse, load(**tables, orders=f"order_name,kind,fixed_term / o,scalable,{term}")).name
        assert value(warehouse, "select profit from unit_profits where run = ? and unit = 'C'", run) == approx(profit)


def test_each_scenario_has_its_own_selection(warehouse, load):
    demand = "load,scenario,quantity_mw,price / D,low,110,100 / D,high,150,100"
    tables = SIMPLE | {"demand": demand, "scenarios": "scenario,probability / low,0.5 / high,0.5"}
    solve(warehouse, load(**tables, orders="order_name / o", order_steps=f"{STEPS}o,C,1,40,20,"))
    assert dict(warehouse.sql("select scenario, accepted from orders").rows()) == {"low": False, "high": True}


@pytest.mark.parametrize(
    "seeds", [range(6), pytest.param(range(6, 50), marks=pytest.mark.exhaustive)], ids=["few", "many"]
)
@pytest.mark.slow
def test_seeded_auctions_agree_with_enumeration(warehouse, load, seeds):
    paradoxes = 0
    for seed in seeds:
        book = random_book(np.random.default_rng(seed))
        run, (best, unruled) = solve(warehouse, load(f"seed{seed}", **tables_of(book))), best_by_enumeration(book)
        assert (run.status, run.objective) == ("optimal", approx(best, abs=1e-4)), seed
        paradoxes += unruled > best + 1e-4
    assert paradoxes >= len(seeds) // 6
    assert value(warehouse, "select min(surplus) from orders") >= -1e-6


def lumps(count):
    """Any two of these blocks bring the price down to 10, and the best selection has just one."""
    return SIMPLE | {
        "orders": "order_name / " + " / ".join(f"o{k}" for k in range(count)),
        "order_steps": STEPS + " / ".join(f"o{k},C,1,{30 + k / 10},{11 + k / 100}," for k in range(count)),
    }


@pytest.mark.slow
def test_a_heuristic_is_owned_up_to(warehouse, load):
    exact = solve(warehouse, load(**lumps(6)))
    with asking_for("order heuristic"):
        quick = solve(warehouse, "case")
    assert routes_of(quick) - routes_of(exact) == {"order heuristic"}
    assert (exact.status, exact.warnings) == ("optimal", ())
    assert quick.status == "feasible" and "A heuristic chose the orders" in quick.warnings[0]
    assert quick.objective <= exact.objective < quick.bound
    assert value(warehouse, "select min(surplus) from orders") >= 0


def test_no_time_still_gives_an_outcome_without_losses(warehouse, load):
    run = solve(warehouse, load(**lumps(40)), time_limit=0)
    assert run.status == "time_limit" and "A heuristic" in run.warnings[0]
    assert value(warehouse, "select min(surplus) from orders") >= 0


def test_demand_that_only_a_loss_could_serve(warehouse, load):
    tables = {"supply": "unit,quantity_mw,cost / A,100,10", "demand": "load,quantity_mw / D,120"}
    with pytest.raises(PricemakerError, match="whichever orders balance it, one of them loses"):
        solve(warehouse, load(**tables, orders="order_name / o", order_steps=f"{STEPS}o,C,1,40,20,"))


@pytest.mark.parametrize(
    ("terms", "steps", "message"),
    [
        ("o,block,1.5,,", "o,C,,1,a,5,", "would need 1.5 times its size"),
        ("o,block,,,9", "o,C,,1,a,5,", "is a block, whose price covers"),
        ("o,scalable,,g,", "o,C,,1,a,5,", "column exclusive_group: 'o' is scalable"),
        ("o,scalable,,,", "o,C,,1,a,5,6", "needs 6 MW of a step of 5"),
        ("o,block,,,", "o,C,,1,a,5,2", "whose minimum is its min_ratio"),
        ("o,block,,,", "o,C,,1,a,5, / o,,D,1,b,5,", "both sells and buys"),
        ("o,block,,,", "o,C,D,1,a,5,", "and not both"),
        ("o,block,,,", "o,C,,1,a,5, / o,A,,2,a,5,", "has another unit or load"),
        ("o,block,,,", "o,C,,1,a,5, / o,C,,1,a,5,", "give it another step"),
        ("o,block,,,", "o,C,,1,a,0,", "'o' has no MW"),
        ("o,block,,,", "p,C,,1,a,5,", "unknown order 'p'"),
        ("o,block,,,", "o,B,,1,a,5,", "'B' has a row in availability"),
    ],
)
def test_orders_that_contradict_themselves(load, terms, steps, message):
    with pytest.raises(PricemakerError, match=message):
        load(
            **SIMPLE,
            availability="unit,available_mw / B,90",
            orders=f"order,kind,min_ratio,group,fixed_term / {terms}",
            order_steps="price,order,unit,load,period,step,quantity_mw,min_mw / 20," + steps.replace("/ ", "/ 20,"),
        )


@pytest.mark.slow
def test_export_and_what_ifs_keep_the_orders(warehouse, tmp_path):
    warehouse.export_case(warehouse.load("small-auction").name, tmp_path / "out.xlsx")
    assert solve(warehouse, warehouse.load(tmp_path / "out.xlsx").name).objective == 25800
    # Half the coal saves half as much, and half the lignite no longer sinks the price.
    smaller = what_if(warehouse, "out", name="smaller", scale={"coal": 0.5, "lignite": 0.5, "gas": 0})
    assert solve(warehouse, smaller.name).objective == approx(23200 + 700 + 30 * 45)
    parted = solve(warehouse, what_if(warehouse, "out", name="parted", split={"coal": 2}).name)
    assert value(warehouse, "select profit from firm_profits where run = ? and firm = 'coal-2'", parted.name) == 700
    warehouse.export_run(parted.name, tmp_path / "run")
    assert "lignite" in (tmp_path / "run" / "orders.csv").read_text()


def test_the_commitment_market_takes_orders_only_in_place_of_commitments(warehouse, load):
    tables = SIMPLE | {"orders": "order_name / o", "order_steps": f"{STEPS}o,C,1,40,20,"}
    assert solve(warehouse, load(**tables), market="commitment").objective == 15000 - 1000 - 800 - 600
    with pytest.raises(PricemakerError, match="a market that commits units cannot handle block"):
        solve(warehouse, load(**tables, units="unit,startup_cost / A,5 / B,0 / C,0"), market="commitment")


@pytest.mark.parametrize("options", [{"market": "two-stage"}, {"method": "admm"}])
def test_other_designs_name_the_orders(warehouse, options):
    with pytest.raises(PricemakerError, match="cannot handle block and scalable orders"):
        solve(warehouse, warehouse.load("small-auction").name, **options)
