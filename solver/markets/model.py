"""A linopy model that remembers what each variable and constraint is about."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from pricemaker.solver.domain.market import Market
from pricemaker.solver.markets.matrix import Clearing, Family, Labels, Slots
from pricemaker.solver.programs import modelling
from pricemaker.solver.programs.arrays import NOBODY, Floats, Ints, Numbers, spread
from pricemaker.solver.programs.builder import Affine
from scipy import sparse


@dataclass(frozen=True)
class About:
    """The slot and subject of each member of a family, and its unit if it has one."""

    slot: Ints
    family: Family
    unit: Ints | None = None


class MarketModel:
    def __init__(self, market: Market, slots: Slots) -> None:
        import linopy

        self.market, self.slots = market, slots
        self.linopy = linopy.Model()
        self._families: dict[str, Family] = {}
        self._columns: list[Labels] = []
        self._rows: list[Labels] = []
        self._costs: list[Floats] = []
        self._variables: dict[str, Affine] = {}
        self._injection = Affine.of(np.zeros(len(slots) * len(market.network.buses)))

    def variables(
        self,
        name: str,
        about: About,
        lower: Numbers,
        upper: Numbers,
        cost: Numbers = 0.0,
        integer: bool = False,
    ) -> Affine:
        """Add variables whose cost is per MWh, or per hour, in their slot."""
        count = len(about.slot)
        labels = np.empty(0, np.int64)
        if count:
            labels = modelling.add_variables(self.linopy, name, spread(lower, count), spread(upper, count), integer)
        self._columns.append(self._labels(name, about))
        self._costs.append(spread(cost, count) * self.slots.scale[about.slot])
        self._variables[name] = Affine(np.arange(count), labels, np.ones(count), np.zeros(count))
        return self._variables[name]

    def family(self, name: str) -> Affine:
        return self._variables[name]

    def constraints(self, name: str, about: About, expression: Affine, sign: str, limit: Numbers) -> None:
        # linopy would drop a row without terms, and with it an infeasibility or a price.
        matrix = expression.matrix(self._width)
        empty = np.flatnonzero(np.diff(matrix.indptr) == 0)
        if len(empty):
            nothing = self.variables(
                f"{name}_nothing", About(about.slot[empty], Family(about.family.subjects[empty])), 0, 0
            )
            matrix = (expression + nothing.sum_by(empty, len(expression))).matrix(self._width)
        modelling.add_constraints(self.linopy, name, matrix, sign, limit - expression.constant)
        self._rows.append(self._labels(name, about))

    def inject(self, power: Affine, slot: Ints, bus: Ints) -> None:
        self._injection += power.sum_by(slot * len(self.market.network.buses) + bus, len(self._injection))

    @property
    def injection(self) -> Affine:
        """What participants inject at each node."""
        return self._injection

    def finish(self) -> Clearing:
        modelling.set_objective(self.linopy, np.concatenate(self._costs))
        program = modelling.to_program(self.linopy)
        rows = reduce(Labels.joined, self._rows)
        balance = np.flatnonzero(rows.family == list(self._families).index("balance"))
        per_dual = 1 / self.slots.scale[rows.slot[balance]]
        return Clearing(
            market=self.market,
            slots=self.slots,
            families=self._families,
            present=np.arange(len(self.slots)),
            program=program,
            columns=reduce(Labels.joined, self._columns),
            rows=rows,
            injection=self._injection.matrix(self._width),
            price_map=sparse.csr_array((per_dual, (np.arange(len(balance)), balance)), (len(balance), len(rows))),
            row_span=np.full(len(rows), np.inf),
        )

    @property
    def _width(self) -> int:
        return sum(map(len, self._columns))

    def _labels(self, name: str, about: About) -> Labels:
        count = len(about.slot)
        self._families[name] = about.family
        unit = np.full(count, NOBODY) if about.unit is None else about.unit
        return Labels(np.full(count, len(self._families) - 1), np.arange(count), about.slot, unit)
