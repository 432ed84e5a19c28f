"""From a market's linopy model to its labelled matrix. Every label is read off the model's coordinates."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from pricemaker.solver.markets.families import SIDES
from pricemaker.solver.markets.matrix import Family, Labels, MarketLP
from pricemaker.solver.markets.model import SLOT, MarketModel
from pricemaker.solver.programs.arrays import NOBODY, Ints
from pricemaker.solver.programs.modelling import to_program
from pricemaker.solver.programs.program import Program
from pricemaker.warehouse.errors import PricemakerError
from scipy import sparse

_NETWORK = ("line", "angle", "line_flow", "balance")


def labelled_matrix(model: MarketModel) -> MarketLP:
    """Columns and rows come family by family, and within one in order of slot and subject."""
    families, slots = {"line": Family(np.empty(0, object), network=True)}, model.slots
    variables, constraints = model.linopy.variables, model.linopy.constraints

    def listed(members: Any, in_matrices: Ints) -> tuple[Labels, Ints]:
        parts, order = [], []
        for name, member in members.items():
            numbers, slot, unit, families[name] = _described(model, name, member.labels)
            parts.append(Labels(np.full(len(slot), list(families).index(name)), np.arange(len(slot)), slot, unit))
            order.append(np.searchsorted(in_matrices, numbers))
        return reduce(Labels.joined, parts), np.concatenate(order)

    columns, column_order = listed(variables, variables.label_index.vlabels)
    rows, row_order = listed(constraints, constraints.label_index.clabels)
    program = to_program(model.linopy).part(column_order, row_order)
    # Scenarios that clear apart count in full, so that an unlikely one is solved as exactly as the others.
    program = replace(program, cost=program.cost / slots.weight[columns.slot])

    if len(model.market.sides.names):
        program = _in_mw(program, rows, families)

    # A constraint is a unit's own only if nothing else is in it, whatever its coordinates say.
    row, column = program.matrix.nonzero()
    rows.unit[row[rows.unit[row] != columns.unit[column]]] = NOBODY
    across = slots.scenario[rows.slot[row]] != slots.scenario[columns.slot[column]]
    if across.any() and not model.market.stages:
        raise _across_scenarios(list(families)[rows.family[row[across][0]]])

    balance = np.flatnonzero(rows.family == list(families).index("balance"))
    traded = ~np.isin(columns.family, [k for k, name in enumerate(families) if name in _NETWORK])
    per_dual = 1 / slots.scale[rows.slot[balance]]
    return MarketLP(
        market=model.market,
        slots=slots,
        families=families,
        present=np.arange(len(slots)),
        program=program,
        columns=columns,
        rows=rows,
        injection=sparse.csr_array(program.matrix[balance] @ sparse.diags_array(traded * 1.0)),
        price_map=sparse.csr_array((per_dual, (np.arange(len(balance)), balance)), (len(balance), len(rows))),
        row_span=np.full(len(rows), np.inf),
    )


def _in_mw(program: Program, rows: Labels, families: dict[str, Family]) -> Program:
    """Divide each side constraint by its largest factor, so that tolerances in MW suit one in grams too."""
    size = np.ones(len(rows))
    for number, name in enumerate(families):
        if name in SIDES:
            members = rows.family == number
            size[members] = abs(program.matrix[members]).max(axis=1).toarray()
            families[name] = replace(families[name], sizes=size[members])
    matrix = sparse.csr_array(sparse.diags_array(1 / size) @ program.matrix)
    return replace(program, matrix=matrix, row_upper=program.row_upper / size)


def _described(model: MarketModel, name: str, labels: Any) -> tuple[Ints, Ints, Ints, Family]:
    """The linopy number, slot and unit of each member of a family, and what they are about."""
    if "scenario" not in labels.dims:
        raise _across_scenarios(name)
    labels = labels.transpose(*SLOT, ..., missing_dims="ignore")
    numbers = labels.to_numpy()
    at = {
        dim: model.index[dim].get_indexer(labels.indexes[dim])[places]
        for dim, places in zip(labels.dims, np.nonzero(numbers != -1), strict=True)
    }
    slot = at["scenario"] * model.market.periods + at.get("period", model.market.periods - 1)
    subjects, holders, blocks = [], {}, None
    for dimension in (dim for dim in labels.dims if dim not in SLOT):
        kind, holder = model.holders.get(dimension, (dimension, np.arange(len(model.index[dimension]))))
        holders[kind] = holder[at[dimension]]
        subjects.append(model.index[kind].map(str).to_numpy(object)[holders[kind]])
        if dimension in model.blocks and "period" in at:
            blocks = model.blocks[dimension]["block"].to_numpy()[at["scenario"], at["period"], at[dimension]]
    about = reduce(lambda one, other: one + "/" + other, subjects or [np.full(len(slot), "the system", object)])
    family = Family(about, blocks, name in _NETWORK, holders.get("load"), over_horizon="period" not in at)
    return numbers[numbers != -1], slot, holders.get("unit", np.full(len(slot), NOBODY)), family


def _across_scenarios(name: str) -> PricemakerError:
    return PricemakerError(f"'{name}' is not stated for each scenario alone, but scenarios clear apart.")
