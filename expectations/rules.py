"""Great Expectations' own rules, each with the SQL that says how far a row is from keeping it.

Great Expectations works on pandas in memory. So of a large table it is given the rows that are nearest to failing.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Rule:
    # The name of the expectation, and its arguments.
    type: str
    kwargs: Mapping[str, Any]
    # Above 0 for a row that breaks it.
    excess: str


def between(column: str, least: float | None = None, most: float | None = None) -> Rule:
    distances = [f"{least} - {column}"] * (least is not None) + [f"{column} - {most}"] * (most is not None)
    bounds = {"column": column, "min_value": least, "max_value": most}
    return Rule("expect_column_values_to_be_between", bounds, f"greatest({', '.join(distances)})")


def present(*columns: str) -> tuple[Rule, ...]:
    name = "expect_column_values_to_not_be_null"
    return tuple(Rule(name, {"column": column}, _broken_if(f"{column} is null")) for column in columns)


def one_of(column: str, *values: str) -> Rule:
    allowed = {"column": column, "value_set": list(values)}
    return Rule("expect_column_values_to_be_in_set", allowed, _broken_if(f"{column} not in {list(values)}"))


def unique(*columns: str) -> Rule:
    repeated = f"count(*) over (partition by {', '.join(columns)}) > 1"
    return Rule("expect_compound_columns_to_be_unique", {"column_list": list(columns)}, _broken_if(repeated))


def no_rows() -> Rule:
    return Rule("expect_table_row_count_to_equal", {"value": 0}, "1")


def _broken_if(condition: str) -> str:
    return f"if({condition}, 'infinity'::double, null)"
