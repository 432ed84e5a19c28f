import polars as pl
import pytest
from pricemaker.warehouse import PricemakerError
from pricemaker.warehouse.variants import scenarios
from pytest import approx

from support import column, public_file, value

DAY = {
    "supply": "unit,block,quantity_mw,cost / G,1,100,10 / W,1,30,0 / W,2,10,0",
    "demand": "load,quantity_mw / D,50",
    "periods": "period,minutes / 1,720 / 2,720",
}
SERIES = ["2025-01-01 12:00,9", "2025-01-02 00:00,1", "2025-01-02 12:00,2", "2025-01-03 00:00,10", "2025-01-03 12:00,5"]


def series(tmp_path, rows, header="time,output"):
    (tmp_path / "wind.csv").write_text("\n".join([header, *rows]))
    return tmp_path / "wind.csv"


def test_days_become_scenarios_scaled_to_the_unit(warehouse, load, tmp_path):
    made = scenarios.from_history(warehouse, load(**DAY), "W", series(tmp_path, SERIES[::-1]), capacity=20)
    assert made.notes == ("Left out as incomplete: 2025-01-01.",)
    assert warehouse.sql(
        "select scenario, list(available_mw order by period) from input_availability group by 1 order by 1"
    ).rows() == [
        ("2025-01-02", [2, 4]),
        ("2025-01-03", [20, 10]),
    ]
    assert value(warehouse, "select parent_case from cases where case_name = 'case-history'") == "case"


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (
            SERIES[:2] + SERIES[3:],
            {},
            "row 4, column time: there is a gap between 2025-01-02 00:00 and 2025-01-03 00:00",
        ),
        ([*SERIES, SERIES[1]], {}, "row 7, column time: 2025-01-02 00:00 is repeated"),
        (SERIES, {"capacity": 9}, "10 is above the capacity of 9"),
        (SERIES, {"column": "outptu"}, "Did you mean 'output'"),
        (["01/02/2025 00:00,1"], {}, "is not a time such as"),
        (
            [f"2025-01-01 {hour:02}:00,1" for hour in range(24)],
            {},
            "has 24 periods of 60 minutes, but case 'case' has 2",
        ),
    ],
)
def test_a_faulty_series_is_named(warehouse, load, tmp_path, rows, options, message):
    with pytest.raises(PricemakerError, match=message):
        scenarios.from_history(warehouse, load(**DAY), "W", series(tmp_path, rows), **options)
    assert warehouse.cases().height == 1


def test_beta_samples_and_splits_follow_their_seed(warehouse, load):
    case = load(**DAY)
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        scenarios.sample_beta(warehouse, case, "W", alpha=2, beta=6, count=500, seed=seed, name=name)
        scenarios.split(warehouse, name, seed=seed)
    means = dict(
        warehouse.sql(
            """select case_name, round(avg(available_mw), 9)
            from input_availability join cases using (case_id) group by 1"""
        ).rows()
    )
    assert means["a"] == means["b"] == approx(10, abs=0.6)
    assert means["a"] != means["c"] and means["a-test"] == means["b-test"]
    assert column(warehouse, "select scenarios from cases where case_name like 'a-%' order by 1") == [100, 400]
    assert (
        value(
            warehouse,
            """select count(distinct scenario) from input_scenarios join cases using (case_id)
            where case_name like 'a-%'""",
        )
        == 500
    )
    with pytest.raises(PricemakerError, match="too few days"):
        scenarios.split(warehouse, case)


def test_reduction_keeps_the_most_representative(warehouse, load):
    tables = {
        "periods": "period / 1",
        "scenarios": "scenario,probability / a,0.2 / b,0.4 / c,0.1 / d,0.3",
        "availability": "unit,scenario,available_mw / W,a,0 / W,b,2 / W,c,5 / W,d,20",
    }
    reduced, distance = scenarios.reduce(warehouse, load(**DAY | tables), keep=2)
    assert distance == approx(0.2 * 2 + 0.1 * 3)
    kept = warehouse.sql(
        "select scenario, probability from input_scenarios join cases using (case_id) where case_name = ?",
        [reduced.name],
    )
    assert dict(kept.rows()) == approx({"b": 0.7, "d": 0.3})


@pytest.mark.slow
@pytest.mark.slow
def test_a_year_of_real_wind_goes_from_file_to_frontier_and_other_days(cli, warehouse):
    wind = public_file("wind/ninja_wind_55.5783_15.7764_corrected.csv")
    commands = [
        "load dtu-withholding",
        f"scenarios history dtu-withholding W1 {wind} --name year",
        "scenarios split year --seed 1",
        "frontier year-train --firm G1",
        "evaluate year-test --offers-of year-train-quantity-G1",
    ]
    results = [cli(*command.split()) for command in commands]
    assert [status for status, _, _ in results] == [0] * 5
    assert "365 scenarios" in results[1][1] and results[3][1].count("optimal") == 7 and "Welch" in results[4][1]
    mean = "select avg(available_mw) from input_availability join cases using (case_id) where case_name = 'year'"
    assert value(warehouse, mean) == approx(0.643851 * 600, abs=1e-3)
    points = warehouse.sql("select * from strategic_risk where strategy = 'quantity' order by cvar_weight")
    assert points.select((pl.col("cvar").diff() > -1).all() & (pl.col("expected_profit").diff() < 1).all()).item()
