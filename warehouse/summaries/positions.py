"""What firms that buy as well as sell gain on balance, and the assumption that goes with it."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl
from pricemaker.warehouse.errors import listing
from pricemaker.warehouse.warehouse import Warehouse

# To follow a profit.
NET = ", net of what its own purchases lose"
_BUYERS = """select distinct owners.firm, records.pass_through, records.market
    from run_names join run_records as records using (run_id) join run_owners as owners using (run_id)
    join input_buyers using (case_id, owner) where list_contains(?::varchar[], run) order by all"""
_GAINS = """select owners.firm, sum(net_gain) as net_gain, sum(buyer_loss) as buyer_loss
    from net_gains as gains join run_owners as owners on gains.firm = owners.owner
    where run = ? and run_id = ? group by all"""


def buyers(warehouse: Warehouse, runs: Sequence[str]) -> pl.DataFrame:
    """The strategic firms of these runs that own loads."""
    return warehouse.query(_BUYERS, [list(runs)])


def gains(warehouse: Warehouse, run: Mapping[str, Any]) -> dict[str, tuple[float | None, float | None]]:
    """By each such firm of a row of `runs`: its net gain, and what its purchases lose."""
    if not run["firm"] or not len(firms := buyers(warehouse, [run["run"]])["firm"]):
        return {}
    rows = warehouse.query(_GAINS, [run["run"], run["run_id"]]).rows()
    return {firm: (net, loss) for firm, net, loss in rows if firm in firms}


def remarks(found: pl.DataFrame) -> list[str]:
    """For rows of `buyers`."""
    said = []
    for (passed,), rows in found.group_by("pass_through", maintain_order=True):
        firms = rows["firm"].unique(maintain_order=True)
        who = f"{listing(firms)} also {'buy' if len(firms) > 1 else 'buys'} in this market."
        part = {0: "none", 1: "all"}.get(passed, f"{passed:.0%}")
        said.append(
            f"{who} Gains are net of what a firm's own purchases lose, if it passes {part} of a change in price on to "
            f"its customers (--pass-through {passed:g}). Those purchases also count among the consumers."
        )
    if "commitment" in found["market"]:
        said.append("Their share of uplift and reserve is not counted against the firm.")
    return said
