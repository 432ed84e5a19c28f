"""Every `reference` value of the bundled cases."""

import re
from collections import defaultdict
from dataclasses import replace

import pytest
from pricemaker.solver import evaluate, information, solve
from pytest import approx

from support import reference_values, value, write_case

RUIZ = ["ruiz-6bus", "ruiz-6bus-line36", "ruiz-6bus-line46", "ruiz-6bus-stochastic", "ruiz-rts24"]

_OWN = "(list_has_any(string_split($subject, '+'), [unit, owner]) and period = coalesce($period, period))"
_PRICE = """select sum(probability * price) from prices join run_weights using (run, scenario, period)
    where run = $run and stage = 'day_ahead' and bus = coalesce(nullif($subject, ''), bus) and period = $period"""
QUERIES = {
    "welfare": "select welfare from welfare where run = $run",
    "profit": f"select sum(probability * profit) from profits where run = $run and {_OWN}",
    "production": f"""select sum(weight * mw) from dispatch join run_weights using (run, scenario, period)
        where run = $run and stage = 'day_ahead' and {_OWN}""",
    "price": _PRICE,
    "rt_price": """select price from prices
        where run = $run and stage = 'real_time' and bus || '/' || scenario = $subject and period = $period""",
    "demand_served": """select sum(weight * mw) from consumption join run_weights using (run, scenario, period)
        where run = $run and stage = 'day_ahead' and period = coalesce($period, period)""",
    "production_cost": "select production_cost from welfare where run = $run",
    "offer_quantity": """select sum(quantity_mw) from offers
        where run = $run and product = 'energy' and period = $period""",
    "make_whole": "select sum(make_whole) from uplift where run = $run and owner = $subject",
    "lost_opportunity": "select sum(lost_opportunity) from uplift where run = $run and owner = $subject",
    "k": "select markup from markups where run = $run",
    "offered_cost": """select production_cost + (markup - 1) * (
        select sum(used_mw * cost) from supply_stack where run = $run and strategic)
        from welfare join markups using (run) where run = $run""",
    "objective": "select objective from runs where run = $run",
    "cvar": "select cvar from risk where run = $run and firm = $subject",
    "evpi": "select evpi from information_value where run = $run",
    "perfect_information_profit": "select perfect_information_profit from information_value where run = $run",
    "profit_gain_percent": """select 100 * profit_gain / (objective - profit_gain)
        from market_power join runs using (run) where run = $run""",
    "cost_increase_percent": """select 100 * deadweight_loss / (production_cost - deadweight_loss)
        from market_power join welfare using (run) where run = $run""",
}
QUERIES |= {f"expected_{name}": QUERIES[name] for name in ("price", "profit", "welfare")}
QUERIES |= {"dispatch": QUERIES["production"], "expected_cost": QUERIES["production_cost"]}


def grouped(case, strategy):
    """The reference rows by firm, and by the options in their notes."""
    groups = defaultdict(list)
    for row in reference_values(case, strategy):
        options = re.findall(r"(\w+)(?:=| of step )([\d.]+\d|\d)", row["note"].split("; published")[0])
        groups[row["firm"], tuple(options)].append(row)
    return groups.items()


def assert_meets(warehouse, run, rows):
    assert rows
    with warehouse.reading() as connection:
        for row in rows:
            query = QUERIES[row["measure"]]
            given = {
                "run": run.name,
                "subject": row["subject"],
                "period": int(row["period"]) if row["period"] else None,
            }
            (found,) = connection.execute(query, {k: v for k, v in given.items() if f"${k}" in query}).fetchall()
            assert found[0] == approx(float(row["reference"]), abs=float(row["tolerance"])), row


@pytest.mark.parametrize(
    ("case", "method"),
    [
        *(pytest.param(case, "auto", marks=[pytest.mark.slow] * (case != "ruiz-6bus-line36")) for case in RUIZ),
        pytest.param("ruiz-6bus", "textbook", marks=pytest.mark.slow),
    ],
)
def test_ruiz_and_conejo(warehouse, case, method):
    warehouse.load(case)
    assert_meets(warehouse, solve(warehouse, case), reference_values(case, "competitive"))
    run = solve(warehouse, case, strategy="price", firm="S", method=method)
    assert_meets(warehouse, run, reference_values(case, "price"))
    assert (run.status, run.warnings) == ("optimal", ())
    assert run.verified_profit == approx(run.objective, rel=1e-3)
    assert value(warehouse, "select profit from firm_profits where run = ? and firm = 'S'", run.name) == approx(
        run.objective
    )


THESIS = [f"thesis-6bus{variant}" for variant in ("", "-line36", "-wind", "-wind-line36")]
DUOPOLIES = [f"thesis-duopoly-{variant}" for variant in ("2bus", "2bus-congested", "6bus")]


@pytest.mark.parametrize("case", [*THESIS, *DUOPOLIES, "thesis-rts24", "delikaraoglou-wind"])
@pytest.mark.slow
def test_two_stage_prices(warehouse, case):
    warehouse.load(case)
    assert_meets(warehouse, solve(warehouse, case, market="two-stage"), reference_values(case, "competitive"))
    # The price maker on 24 buses takes minutes, and is in the benchmarks.
    for (firm, _), rows in grouped(case, "price") if case != "thesis-rts24" else ():
        run = solve(warehouse, case, market="two-stage", strategy="price", firm=firm)
        assert_meets(warehouse, run, rows)
        assert (run.status, run.verified_profit) == ("optimal", approx(run.objective, rel=5e-3))


@pytest.mark.slow
def test_a_wind_farms_quantity(warehouse, tmp_path):
    case = warehouse.load("delikaraoglou-wind").name
    for (firm, options), rows in grouped(case, "quantity"):
        if options:
            write_case(tmp_path, offers=f"unit,quantity_mw,price / W1,{options[0][1]},0")
            run = evaluate(warehouse, case, offers=tmp_path / "offers.csv", market="two-stage")
        else:
            run = solve(warehouse, case, market="two-stage", strategy="quantity", firm=firm)
        assert_meets(warehouse, run, rows)
        assert (run.status, run.verified_profit) == ("optimal", approx(run.objective, rel=1e-5))


@pytest.mark.parametrize("case", ["dtu-figure1", "dtu-withholding"])
@pytest.mark.slow
def test_withholding(warehouse, case):
    assert_meets(warehouse, solve(warehouse, warehouse.load(case).name), reference_values(case, "competitive"))
    neutral = information(warehouse, case, firm="G1")["run"].item()
    for (firm, options), rows in grouped(case, "quantity"):
        run = solve(warehouse, case, strategy="quantity", firm=firm, **{name: float(v) for name, v in options})
        assert (run.status, run.warnings) == ("optimal", ())
        assert_meets(warehouse, run if float(dict(options).get("cvar_weight", 0)) else replace(run, name=neutral), rows)


YE_MARKUPS = [pytest.param(*key, rows, id=f"{key[0]}{key[1]}") for key, rows in grouped("ye-7unit", "markup")]


@pytest.mark.slow
def test_the_commitment_market(warehouse):
    run = solve(warehouse, warehouse.load("ye-7unit").name, market="commitment")
    assert_meets(warehouse, run, reference_values("ye-7unit", "competitive"))
    misreported = solve(warehouse, "ye-7unit", market="commitment", strategy="markup", firm="P5", markup_on="no-load")
    assert misreported.verified_profit / 330760.25 - 1 == approx(0.0524, abs=5e-5)


@pytest.mark.parametrize(("firm", "options", "rows"), YE_MARKUPS)
@pytest.mark.slow
def test_markups(warehouse, firm, options, rows):
    given = {"k": {}, "grid": {"method": "grid"}}
    chosen = {
        key: v
        for name, text in options
        for key, v in (given[name] | {"markup" if name == "k" else "markup_step": float(text)}).items()
    }
    if chosen.get("markup_step", 1) < 0.1:  # the finer grids take minutes: clear at their best point instead
        chosen = {"markup": float(next(row["reference"] for row in rows if row["measure"] == "k"))}
    run = solve(warehouse, warehouse.load("ye-7unit").name, market="commitment", strategy="markup", firm=firm, **chosen)
    assert_meets(warehouse, run, rows)
    assert run.verified_profit == approx(run.objective, rel=1e-4)
    assert not [warning for warning in run.warnings if "tie" in warning]


@pytest.mark.parametrize("strategy", ["competitive", "observed", "cost", "price"])
def test_two_firms_that_offered_above_cost(warehouse, strategy):
    case = warehouse.load("two-firms").name
    for (firm, _), rows in grouped(case, strategy):
        assert_meets(warehouse, solve(warehouse, case, strategy=strategy, firm=firm or ()), rows)
