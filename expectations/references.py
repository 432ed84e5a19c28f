"""The query of `known_references`, written from what the case format's fields refer to."""

from pricemaker.warehouse.inputs.fields import BRANCH, CASE_TABLES, LINK, Reference, references

# Their references are checked on loading, and some by foreign keys, but `pricemaker check` does not count them.
_NOT_COUNTED = (
    *("links", "published_prices", "price_targets", "storage"),
    *("inflows", "startup_costs", "contracts", "side_constraints"),
)


def known_references() -> str:
    """A row for each name in use. `measured` is the number of rows that have that name."""
    used = []
    known = []
    for table, column, stated in references():
        if table not in _NOT_COUNTED:
            reference = BRANCH if stated is LINK else stated  # results call a link a line
            used.append(_names_in(table, column, reference))
            known += [_known_names(*target, reference) for target in reference.targets]
    return f"""with used as ({" union ".join(used)}), known as ({" union all ".join(dict.fromkeys(known))})
        select case_id, case_name, kind, name, count(known.name) as measured
        from used inner join case_versions using (case_id) left join known using (case_id, kind, name)
        where name is not null group by all"""


def _names_in(table: str, column: str, reference: Reference) -> str:
    return f"select case_id, '{reference.kind}' as kind, {column}::varchar as name from case_{table}"


def _known_names(table: str, column: str, reference: Reference) -> str:
    """A name may have several rows, unless it is its table's whole key."""
    names = _names_in(table, column, reference)
    return names if CASE_TABLES[table].key == (column,) else f"select distinct * from ({names})"
