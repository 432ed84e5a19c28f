"""Limits that a case adds of its own, such as interfaces, emission caps and water budgets."""

import numpy as np
from pricemaker.solver.markets.model import Expression, MarketModel


def add_side_constraints(model: MarketModel, output: Expression) -> None:
    """The sum of factor * MW <= maximum in a period, or that of factor * MWh over a scenario. Add the network first."""
    sides = model.market.sides
    if not len(sides.names):
        return
    model.add_dimension("side", sides.names)
    used, maximum = _weighted_mw(model, output), model.per(sides.maximum, "period", "side")
    over_horizon = model.per(sides.over_horizon, "side")
    hours = model.hours if sides.hours is None else model.per(sides.hours, "period")
    for name, total, limit in (
        ("side_period", used, maximum.where(~over_horizon, np.inf)),
        ("side_horizon", (used * hours).sum("period"), maximum.min("period").where(over_horizon, np.inf)),
    ):
        if (stated := limit < np.inf).any():
            model.add_constraints(model.with_terms(total.where(stated), name) <= limit, name=name, mask=stated)


def _weighted_mw(model: MarketModel, output: Expression) -> Expression:
    """Per constraint, the sum of factor * MW over its units, lines and links."""
    sides, first, parts = model.market.sides, 0, []
    for kind in ("unit", "line", "link"):
        subject, terms = sides.subject - first, f"{kind}_term"
        first += len(model.index[kind])
        if (chosen := (subject >= 0) & (sides.subject < first)).any():
            model.add_dimension(terms, np.flatnonzero(chosen))
            mw = output if kind == "unit" else model.variables[kind]
            each = mw.isel({kind: model.per(subject[chosen], terms)}).drop_vars(kind)
            weighted = each * model.per(sides.factor[chosen], terms)
            parts.append(model.total(weighted, terms, "side", sides.constraint[chosen]))
    return sum(parts[1:], parts[0])
