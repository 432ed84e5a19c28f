"""Group legal entities into firms."""

from fnmatch import fnmatchcase

from pricemaker.warehouse.errors import PricemakerError, nearest
from pricemaker.warehouse.inputs.table import Table


def firm_of(owners: list[str], firms: Table, notes: list[str]) -> dict[str, str]:
    """Each matched owner's firm. A row's owner may hold `*` for any text; capitals do not matter."""
    found: dict[str, str] = {}
    for row, pattern, firm in firms.frame.iter_rows():
        literal = pattern.casefold().replace("[", "[[]").replace("?", "[?]")
        matched = [owner for owner in owners if fnmatchcase(owner.casefold(), literal)]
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
