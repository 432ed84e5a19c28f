import pytest
from pricemaker.warehouse import PricemakerError
from pricemaker.warehouse.console import confined_query


@pytest.mark.parametrize(
    "query",
    [
        "delete from screen_thresholds",
        "select 1; select 2",
        "set enable_external_access = true",
        "copy (select 1) to '{folder}/out.csv'",
        "attach '{folder}/other.duckdb'",
        "select * from read_csv('{folder}/mine.csv')",
        "from '{folder}/mine.csv'",
        "select * from glob('{folder}/*')",
    ],
)
def test_the_console_only_reads_the_warehouse(warehouse, tmp_path, query):
    folder = tmp_path / "elsewhere"
    folder.mkdir()
    (folder / "mine.csv").write_text("a\n1\n")
    with pytest.raises(PricemakerError, match=r"one SELECT|disabled"):
        confined_query(warehouse, query.format(folder=folder))
    assert [path.name for path in folder.iterdir()] == ["mine.csv"]


def test_its_confinement_is_locked_and_ends_with_the_query(warehouse):
    query = "select current_setting('enable_external_access') as access, current_setting('lock_configuration') as lock"
    assert confined_query(warehouse, query)[0].row(0) == (False, True)
    assert warehouse.sql(query).row(0) == (True, False)


def test_rows_and_time_are_limited(warehouse):
    rows, cut = confined_query(warehouse, "from range(1000000000000)", most_rows=5)
    assert (rows.height, cut) == (5, True)
    with pytest.raises(PricemakerError, match="stopped after"):
        confined_query(warehouse, "select sum(hash(range)) from range(1000000000000)", most_seconds=0.2)
    with pytest.raises(PricemakerError, match="late"):
        confined_query(warehouse, "select if(range = 9000, error('late'), 1) from range(9999)")


def test_a_pivot_is_one_query(warehouse):
    query = "pivot screen_thresholds on threshold using max(value)"
    assert "high_offer" in confined_query(warehouse, query)[0].columns
    with pytest.raises(PricemakerError, match="one SELECT"):
        confined_query(warehouse, f"create temporary table wide as {query}")


def test_the_size_of_a_result_is_limited(warehouse, monkeypatch):
    monkeypatch.setattr("pricemaker.warehouse.console.MOST_MB", 1)
    with pytest.raises(PricemakerError, match="takes over 1 MB"):
        confined_query(warehouse, "select repeat('x', 3000) || range from range(10000)")
