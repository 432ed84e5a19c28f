"""The commitment market and markups: by hand, by enumeration, and against a fine grid."""

import json
from itertools import pairwise, product

import numpy as np
import pytest
from pricemaker.solver import evaluate, solve
from pricemaker.warehouse import PricemakerError
from pytest import approx

from support import FLEET, POOL, STAGES, TWO_BUSES, column, public_file, value


def committed(warehouse, case, **options):
    return solve(warehouse, case, market="commitment", **options)


@pytest.mark.parametrize(("rule", "paid"), [("make-whole", 700), ("lost-opportunity", 800), ("none", 0)])
def test_uplift_counts_in_profit_and_in_what_consumers_pay(warehouse, load, rule, paid):
    committed(warehouse, load(**FLEET), uplift=rule)
    assert column(warehouse, "select price from prices order by period") == [10, 30, 10]
    assert value(warehouse, "select sum(committed::integer) from commitments where unit = 'peak'") == 2
    # Peak loses its start and 20 per MWh on 10 MW. Base would rather stop in period 3, and save 100.
    assert warehouse.sql("select unit, make_whole from uplift order by unit").rows() == [("base", 0), ("peak", 700)]
    assert value(warehouse, "select sum(paid) from uplift") == approx(paid)
    totals = warehouse.sql("select producer_surplus, payment, production_cost, mean_price from welfare").row(0)
    assert totals == approx((1700 - 700 + paid, 5000 + paid, 4000, 5000 / 260))


def test_commitment_on_a_network(warehouse, load):
    committed(warehouse, load(**TWO_BUSES | {"units": "unit,bus,min_output_mw / N,north, / S,south,90"}))
    assert dict(warehouse.sql("select unit, mw from dispatch").rows()) == {"N": 30, "S": 90}
    assert value(warehouse, "select make_whole from uplift where unit = 'S'") == 90 * 20


def random_fleet(seed, periods=4):
    rng = np.random.default_rng(seed)
    units = [
        {
            "unit": f"u{k}",
            "owner": "F" if k == 0 or (k == 1 and seed % 2) else f"R{k}",
            "min_output_mw": int(rng.integers(1, 4)) * 10,
            "no_load_cost": int(rng.integers(0, 200)),
            "startup_cost": int(rng.integers(0, 500)),
            "shutdown_cost": int(rng.integers(0, 100)),
            "min_up_periods": int(rng.integers(1, 4)),
            "min_down_periods": int(rng.integers(1, 3)),
            "initial_on": int(k == 0),
        }
        for k in range(3)
    ]
    costs, demand = np.sort(rng.uniform(10, 40, (3, 2)).round(2)), rng.uniform(35, 170, periods).round(1)
    tables = {
        "units": " / ".join([",".join(units[0]), *(",".join(map(str, unit.values())) for unit in units)]),
        "supply": "unit,block,quantity_mw,cost / "
        + " / ".join(f"u{k},{b},35,{costs[k, b]}" for k, b in np.ndindex(3, 2)),
        "demand": "load,period,quantity_mw,price / " + " / ".join(f"D,{t + 1},{mw},90" for t, mw in enumerate(demand)),
    }
    return tables, units, costs, demand


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
def test_the_milp_finds_the_best_of_all_schedules(warehouse, load, seed):
    tables, units, costs, demand = random_fleet(seed)

    def allowed(unit, states):
        changes = [
            t for t, pair in enumerate(zip((unit["initial_on"], *states), states, strict=False)) if pair[0] != pair[1]
        ]
        lengths = [(b - a, states[a]) for a, b in pairwise(changes)]
        if all(length >= unit["min_up_periods" if on else "min_down_periods"] for length, on in lengths):
            yield (
                states,
                sum(unit["startup_cost" if states[t] else "shutdown_cost"] for t in changes)
                + unit["no_load_cost"] * sum(states),
            )

    def surplus(on, mw):
        least = np.array([unit["min_output_mw"] for unit in units]) * on
        sizes, order = (
            np.column_stack([35 * np.array(on) - least, 35 * np.array(on)]).ravel(),
            np.argsort(costs.ravel()),
        )
        used = np.diff(np.minimum(np.cumsum(sizes[order]), mw - least.sum()), prepend=0)
        return -np.inf if least.sum() > mw else (90 - costs[:, 0]) @ least + (90 - costs.ravel()[order]) @ used

    table = {(on, t): surplus(on, mw) for on in product((0, 1), repeat=3) for t, mw in enumerate(demand)}
    plans = [[plan for states in product((0, 1), repeat=4) for plan in allowed(unit, states)] for unit in units]
    best = max(
        sum(table[on, t] for t, on in enumerate(zip(*(states for states, _ in plan), strict=True)))
        - sum(cost for _, cost in plan)
        for plan in product(*plans)
    )
    assert committed(warehouse, load(**tables)).objective == approx(best)


@pytest.mark.parametrize(
    ("seed", "options"), [(0, {}), (1, {}), (2, {"markup_on": "startup"}), (3, {"market": "energy"})]
)
@pytest.mark.slow
def test_no_point_of_a_fine_grid_beats_the_exact_search(warehouse, load, seed, options):
    case, options = (
        load(**random_fleet(seed)[0]),
        {"market": "commitment", "strategy": "markup", "firm": "F", "max_markup": 3} | options,
    )
    exact, grid = solve(warehouse, case, **options), solve(warehouse, case, method="grid", markup_step=0.02, **options)
    assert (exact.status, grid.status) == ("optimal", "feasible")
    assert grid.objective <= exact.objective + 1e-6
    assert exact.verified_profit == approx(exact.objective, rel=1e-3)
    assert value(warehouse, "select max(profit) from profit_curve where run = ?", exact.name) == approx(exact.objective)
    assert evaluate(warehouse, case, offers_of=exact.name).objective == approx(exact.verified_profit)


def test_the_markup_stops_short_of_its_cliff(warehouse, load):
    # A alone sets the price until it passes B's 20, and then loses 60 of its 80 MW.
    run = solve(
        warehouse, load(**POOL | {"demand": "load,quantity_mw / D,80"}), strategy="markup", firm="F", max_markup=3
    )
    assert (run.objective, run.verified_profit) == approx((800, 799.992))
    assert warehouse.sql("select markup, cliff_distance, profit_past_cliff from markups").row(0) == approx(
        (1.99999, 1e-5, 200), rel=1e-4
    )


@pytest.mark.slow
def test_a_markup_in_the_two_stage_market(warehouse, load):
    options = {"market": "two-stage", "strategy": "markup", "firm": "F"}
    exact, grid = (
        solve(warehouse, load(**STAGES), **options),
        solve(warehouse, "case", method="grid", markup_step=0.1, **options),
    )
    # At the largest multiplier a range of prices is valid, and the market takes the lowest.
    assert (exact.objective, grid.objective, exact.bound) == approx((800, 800, 1300))


@pytest.mark.slow
def test_the_papers_method_reports_its_estimate_and_the_actual_profit(warehouse, load):
    options = {"strategy": "markup", "firm": "F"}
    paper, exact = (
        committed(warehouse, load(**FLEET), method="textbook", **options),
        committed(warehouse, "case", **options),
    )
    assert value(warehouse, "select estimated_profit from markups where run = ?", paper.name) != approx(paper.objective)
    assert paper.status == "feasible" and paper.objective <= exact.objective + 1e-6
    assert value(warehouse, "select blind_profit from markups where run = ?", exact.name) <= exact.objective + 1e-6
    # Without binaries the duality gap closes, and the estimate is the optimum on the model's grid of dispatch.
    convex = load(
        "pool",
        **POOL
        | {"supply": "unit,quantity_mw,cost / A,93,10 / B,60,20 / C,100,50", "demand": "load,quantity_mw / D,81"},
    )
    run = solve(warehouse, convex, method="textbook", max_markup=1.5, **options)
    assert warehouse.sql("select markup, estimated_profit from markups where run = ?", [run.name]).row(0) == approx(
        (1.5, 405)
    )


@pytest.mark.parametrize(
    ("units", "options", "message"),
    [
        ("unit,min_output_mw / base,140 / peak,", {}, "unit base has a min_output_mw above its capacity"),
        ("unit,min_output_mw,initial_on,initial_output_mw / base,40,0,50 / peak,,,", {}, "unit base is off before"),
        ("unit,min_output_mw,initial_on,initial_output_mw / base,40,1,5 / peak,,,", {}, "unit base is on before"),
        ("unit,min_output_mw / base,70 / peak,70", {}, "period 1"),
        (FLEET["units"], {"strategy": "price", "firm": "F"}, 'Use strategy="markup"'),
        (FLEET["units"], {"strategy": "markup", "firm": "F", "max_markup": 0.5}, "max_markup"),
    ],
)
def test_what_does_not_fit_is_named(warehouse, load, units, options, message):
    with pytest.raises(PricemakerError, match=message):
        committed(warehouse, load(**FLEET | {"units": units}), **options)


def thermal(cost, **fields):
    return {
        "must_run": 0, "power_output_minimum": 10, "power_output_maximum": 50,
        "ramp_up_limit": 50, "ramp_down_limit": 50,
        "ramp_startup_limit": 50, "ramp_shutdown_limit": 50, "time_up_minimum": 1, "time_down_minimum": 1,
        "power_output_t0": 0, "unit_on_t0": 0, "time_up_t0": 0, "time_down_t0": 9, "startup": [{"lag": 1, "cost": 0}],
        "piecewise_production": [{"mw": 10, "cost": 10 * cost + 7}, {"mw": 50, "cost": 50 * cost + 7}],
    } | fields  # fmt: skip


@pytest.mark.parametrize(
    ("cheap", "reserves", "cost"),
    [
        ({}, [0, 0, 0], 2 * 47),
        ({"startup": [{"lag": 1, "cost": 5}, {"lag": 3, "cost": 20}]}, [0, 0, 0], 2 * 47 + 20 + 5),
        ({"startup": [{"lag": 1, "cost": 5}, {"lag": 3, "cost": 20}], "time_down_t0": 2}, [0, 0, 0], 2 * 47 + 10),
        ({"ramp_startup_limit": 25}, [0, 0, 0], 2 * (32 + 157)),
        ({"ramp_shutdown_limit": 30}, [0, 0, 0], 37 + 107 + 47),
        ({}, [20, 0, 0], 37 + 107 + 47),
        ({"time_down_minimum": 2, "time_down_t0": 1}, [0, 0, 0], 407 + 47),
    ],
)
@pytest.mark.slow
def test_pglib_uc_features(warehouse, tmp_path, cheap, reserves, cost):
    wind = {"power_output_minimum": [0, 5, 0], "power_output_maximum": [0, 9, 0]}
    instance = {"time_periods": 3, "demand": [40, 5, 40], "reserves": reserves, "renewable_generators": {"wind": wind}}
    (tmp_path / "uc.json").write_text(
        json.dumps(instance | {"thermal_generators": {"cheap": thermal(1, **cheap), "dear": thermal(10)}})
    )
    assert committed(warehouse, warehouse.load(tmp_path / "uc.json").name).objective == approx(-cost)


def test_the_public_pglib_uc_instance_is_read_whole(warehouse):
    warehouse.load(public_file("pglib-uc/rts_gmlc/2020-07-06.json"))
    assert value(warehouse, "select sum(quantity_mw) from input_bids") == approx(243497.8)
    assert warehouse.sql("select count(*), sum(must_run::integer) from input_units").row(0) == (154, 1)


@pytest.mark.slow
def test_a_higher_penalty_narrows_the_duality_gap(warehouse, load):
    options = {"strategy": "markup", "firm": "F", "method": "textbook", "markup_step": 0.25}
    for penalty in (0.01, 1e5):
        committed(warehouse, load(**FLEET), penalty=penalty, **options)
    loose, tight = warehouse.sql("select duality_gap, estimated_profit from markups order by penalty").rows()
    assert loose[0] > tight[0] and loose[1] > tight[1]
    for wrong, message in (({"penalty": 0}, "from 0.001"), ({"penalty": 5, "method": "auto"}, 'method="textbook"')):
        with pytest.raises(PricemakerError, match=message):
            committed(warehouse, "case", **options | wrong)
