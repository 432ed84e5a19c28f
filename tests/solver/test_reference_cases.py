"""Every `reference` value of the bundled cases."""

import pytest
from pricemaker.solver import solve
from pytest import approx

from support import reference_values, value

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
    "expected_price": _PRICE,
}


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


@pytest.mark.parametrize(("case", "method"), [*((case, "auto") for case in RUIZ), ("ruiz-6bus", "textbook")])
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
