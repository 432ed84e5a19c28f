"""What follows from a field's `refers_to` and `scales`."""

import pytest
from pricemaker.warehouse import PricemakerError
from pricemaker.warehouse.inputs.fields import CASE_TABLES, STORE, UNIT, references, tables_referring_to

from support import TWO_BUSES


def test_a_reference_leads_to_an_earlier_table_and_a_column_of_the_same_kind():
    order = list(CASE_TABLES)
    kinds = {(table, field.name): field.kind for table, layout in CASE_TABLES.items() for field in layout.fields}
    for table, column, reference in references():
        for target in reference.targets:
            assert order.index(target[0]) < order.index(table)
            assert kinds[target] == kinds[table, column]


def test_a_column_named_after_a_key_says_what_it_refers_to():
    homes = {layout.key[0]: table for table, layout in reversed(CASE_TABLES.items()) if len(layout.key) == 1}
    silent = [
        f"{table}.{field.name}"
        for table, layout in CASE_TABLES.items()
        for field in layout.fields
        if homes.get(field.name, table) != table and not field.refers_to
    ]
    assert silent == []


def test_only_the_rows_of_a_unit_scale():
    scaling = {table for table, layout in CASE_TABLES.items() if any(field.scales for field in layout.fields)}
    assert scaling <= {"units", *tables_referring_to(UNIT, STORE)}


def test_a_missing_bus_is_reported_at_its_unit_before_its_line(load):
    with pytest.raises(PricemakerError, match=r"units\.csv.*unknown bus 'south'"):
        load(**TWO_BUSES, buses="bus / north")
