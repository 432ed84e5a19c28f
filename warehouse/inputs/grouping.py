"""Say who owns each unit and load, and group legal entities into firms."""

from fnmatch import fnmatchcase

import polars as pl
from pricemaker.warehouse.errors import PricemakerError, nearest
from pricemaker.warehouse.inputs import consistency
from pricemaker.warehouse.inputs.consistency import Tables
from pricemaker.warehouse.inputs.fields import FIRMS, WITH_OWNERS
from pricemaker.warehouse.inputs.table import Table


def with_owners(tables: Tables, owners: Table, buyers: frozenset[str]) -> Tables:
    """The tables of units and loads. The column `unit` also names a load that is among the `buyers`, or is no unit."""
    units, loads = tables["units"], tables["loads"]
    consistency.check_owners(owners, units, loads)
    name = pl.col("unit")
    is_load = ~name.is_in(units.frame["unit"].implode()) | name.is_in(
        pl.Series(list(buyers), dtype=pl.String).implode()
    )
    of_loads = owners.changed(load=pl.coalesce("load", pl.when(is_load).then(name)))
    changed = {}
    for key, holders, stated in (("unit", units, owners), ("load", loads, of_loads)):
        rows = stated.frame.drop_nulls(key)
        consistency.check_unique(Table(stated.origin, rows), (key,))
        owner = pl.col(key).replace_strict(rows[key], rows["owner"], default=pl.col("owner"), return_dtype=pl.String)
        changed[f"{key}s"] = holders.changed(owner=owner)
    return changed


def in_firms(tables: Tables, firms: Table, notes: list[str]) -> Tables:
    """The tables that name owners, with each owner's firm in its place."""
    consistency.check_unique(firms, FIRMS.key)
    owners = pl.concat(tables[name].names("owner") for name in ("units", "loads")).unique(maintain_order=True)
    firm = pl.col("owner").replace(firm_of(owners.to_list(), firms, notes))
    return {name: tables[name].changed(owner=firm) for name in WITH_OWNERS}


def matching(pattern: str, names: list[str]) -> list[str]:
    """A `*` stands for any text. Capitals and kinds of space do not matter."""

    def plain(text: str) -> str:
        return " ".join(text.casefold().split())

    literal = plain(pattern).replace("[", "[[]").replace("?", "[?]")
    return [name for name in names if fnmatchcase(plain(name), literal)]


def firm_of(owners: list[str], firms: Table, notes: list[str]) -> dict[str, str]:
    """Each matched owner's firm."""
    found: dict[str, str] = {}
    for row, pattern, firm in firms.frame.iter_rows():
        matched = matching(pattern, owners)
        if not matched:
            hint = f" Did you mean '{match}'?" if (match := nearest(pattern, owners)) else ""
            notes.append(f"{firms.origin}, row {row}: no owner matches '{pattern}'.{hint}")
        for owner in matched:
            if found.setdefault(owner, firm) != firm:
                raise PricemakerError(
                    f"{firms.origin}, row {row}, column owner: '{owner}' would belong to both {found[owner]} "
                    f"and {firm}. Make one of the two rows narrower."
                )
    return found
