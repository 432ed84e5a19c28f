"""A case that links blocks to a parent is refused, since it would clear as another auction."""

import pytest
from pricemaker.warehouse import PricemakerError

from support import POOL

STEPS = "order_name,unit,period,quantity_mw,price / a,A,1,10,5 / b,A,1,10,6"
BOOK = POOL | {"orders": "order_name / a / b", "order_steps": STEPS}


@pytest.mark.parametrize("header", ["parent", "Parent Block ID", "linkedTo", "child_of", "BlockPRM", "loop"])
def test_a_column_of_links_is_refused(load, header):
    with pytest.raises(PricemakerError, match=f"orders.csv, row 3, column {header}: 'a' links this order to another"):
        load(**BOOK | {"orders": f"order_name,{header} / a, / b,a"})


def test_links_among_the_steps_or_in_a_table_of_their_own_are_refused(load):
    steps = "order_name,unit,period,quantity_mw,price,parent / a,A,1,10,5, / b,A,1,10,6,a"
    for name, more in (("steps", {"order_steps": steps}), ("table", {"order_links": "child,parent / b,a"})):
        with pytest.raises(PricemakerError, match="Linked blocks are not supported"):
            load(name, **BOOK | more)


def test_a_column_without_links_does_no_harm(load):
    assert load(**BOOK | {"orders": "order_name,parent,linked / a,,false / b,0,NA"}) == "case"


def test_zero_is_a_link_where_an_order_has_that_name(load):
    with pytest.raises(PricemakerError, match="'0' links this order"):
        load(**BOOK | {"orders": "order_name,parent / 0, / b,0", "order_steps": STEPS.replace("a,A", "0,A")})
