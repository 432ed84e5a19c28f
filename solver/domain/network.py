"""The DC network: its islands and how injections load its lines."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from pricemaker.solver.programs.arrays import Floats, Ints, Names, Sparse, sum_by
from pricemaker.solver.programs.tolerances import MATRIX_NOISE
from pricemaker.warehouse.errors import PricemakerError
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

DIRECTIONS = np.array([1.0, -1.0])
# Lines times buses. About 450 buses.
_LARGE = 300_000


@dataclass(frozen=True)
class Links:
    """Branches whose flow the operator chooses. Limits and cost apply to the MW that are sent."""

    names: Names
    start: Ints
    end: Ints
    # Per link, or [period, link] where they vary.
    least: Floats
    most: Floats
    efficiency: Floats
    cost: Floats

    @classmethod
    def none(cls) -> "Links":
        return cls(np.empty(0, object), np.empty(0, np.int64), np.empty(0, np.int64), *np.empty((4, 0)))

    def limits(self, periods: int) -> tuple[Floats, Floats]:
        """The least and most flow [period, link]."""
        shape = periods, len(self.names)
        return np.broadcast_to(self.least, shape), np.broadcast_to(self.most, shape)


@dataclass(frozen=True)
class Network:
    buses: Names
    lines: Names
    start: Ints
    end: Ints
    susceptance: Floats
    phase_shift: Floats
    capacity: Floats
    links: Links = field(default_factory=Links.none)

    @property
    def branches(self) -> Names:
        return np.concatenate([self.lines, self.links.names])

    @cached_property
    def links_only_relieve(self) -> bool:
        """Whether the links matter only where a line is full: they are free, may idle, and join no islands."""
        links = self.links
        free = (links.efficiency == 1) & (links.cost == 0) & (links.least <= 0) & (links.most >= 0)
        return bool((free & (self.island[links.start] == self.island[links.end])).all())

    @cached_property
    def link_injection(self) -> tuple[Floats, Floats]:
        """The least and most that lossless links inject at each bus, in any period."""
        links, count = self.links, len(self.buses)
        least, most = np.atleast_2d(links.least).min(axis=0), np.atleast_2d(links.most).max(axis=0)
        return (
            sum_by(links.end, least, count) - sum_by(links.start, most, count),
            sum_by(links.end, most, count) - sum_by(links.start, least, count),
        )

    @cached_property
    def island(self) -> Ints:
        """Each bus's island, numbered from 0."""
        joins = sparse.coo_array((np.ones(len(self.start)), (self.start, self.end)), shape=(len(self.buses),) * 2)
        return np.asarray(connected_components(joins, directed=False)[1], dtype=np.int64)

    @cached_property
    def references(self) -> Ints:
        """The bus of each island whose angle is zero."""
        return np.unique(self.island, return_index=True)[1]

    @cached_property
    def limited(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.capacity))

    def factors(self, lines: Ints) -> Floats:
        """The PTDFs or shift factors [line, bus]: MW on these lines per MW sent from a bus to its island's reference.

        Those of all lines would fill a large network's memory, so each is worked out when it is asked for.
        """
        if not self.is_large:
            return self._all_factors[lines]
        distinct, position = np.unique(lines, return_inverse=True)
        return self._solved_factors(distinct)[position]

    def angle_factors(self, buses: Ints) -> Floats:
        """The same for the angles at these buses, in radians."""
        return self._angles(1.0 * (buses[:, None] == np.arange(len(self.buses))))

    @property
    def is_large(self) -> bool:
        """Whether it has too many lines to screen, or to give each a place in a MILP."""
        return len(self.lines) * len(self.buses) > _LARGE

    @cached_property
    def _all_factors(self) -> Floats:
        return self._solved_factors(np.arange(len(self.lines)))

    def _solved_factors(self, lines: Ints) -> Floats:
        if not len(lines):
            return np.zeros((0, len(self.buses)))
        factors = self._angles(self._flow_per_angle[lines].toarray())
        return np.where(np.abs(factors) < MATRIX_NOISE, 0.0, factors)

    @cached_property
    def shift_factors(self) -> Floats:
        """Those of every limited line. For small networks only."""
        return self.factors(self.limited)

    @cached_property
    def loop_flow(self) -> Floats:
        """The flow that phase shifters drive on each line when nothing is injected."""
        return self.power_flow(np.zeros((1, len(self.buses))))[1].ravel()

    @property
    def idle_flow(self) -> Floats:
        return self.loop_flow[self.limited]

    def power_flow(self, injection: Floats) -> tuple[Floats, Floats]:
        """The angles [case, bus] and flows [case, line] of balanced injections [case, bus]."""
        if not len(self.lines):
            return np.zeros(injection.shape), np.zeros((len(injection), 0))
        angles = self._angles(injection + self._shifted_injection)
        return angles, (self._flow_per_angle @ angles.T).T - self.susceptance * self.phase_shift

    @cached_property
    def _shifted_injection(self) -> Floats:
        return np.asarray(self._incidence.T @ (self.susceptance * self.phase_shift))

    def _angles(self, injection: Floats) -> Floats:
        free, solver = self._factorised
        angles = np.zeros(injection.shape)
        angles[:, free] = solver.solve(injection[:, free].T).T
        return angles

    def __getstate__(self) -> dict[str, Any]:
        """A factorisation cannot be sent to another process."""
        return {name: value for name, value in vars(self).items() if name != "_factorised"}

    @cached_property
    def _factorised(self) -> tuple[Ints, Any]:
        free = np.setdiff1d(np.arange(len(self.buses)), self.references)
        try:
            return free, splu(sparse.csc_array((self._incidence.T @ self._flow_per_angle)[free][:, free]))
        except RuntimeError as error:
            raise PricemakerError("the lines' reactances cancel out, so flows are undefined.") from error

    @cached_property
    def _flow_per_angle(self) -> Sparse:
        return sparse.csr_array(sparse.diags_array(self.susceptance) @ self._incidence)

    @cached_property
    def _incidence(self) -> Sparse:
        count = len(self.lines)
        entries = (np.tile(np.arange(count), 2), np.concatenate([self.start, self.end]))
        return sparse.csr_array((np.repeat([1.0, -1.0], count), entries), shape=(count, len(self.buses)))
