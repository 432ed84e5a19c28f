"""The DC network: its islands and how injections load its lines."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pricemaker.solver.arrays import Floats, Ints, Names, Sparse
from pricemaker.warehouse import PricemakerError
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu


@dataclass(frozen=True)
class Network:
    buses: Names
    lines: Names
    start: Ints
    end: Ints
    susceptance: Floats
    phase_shift: Floats
    capacity: Floats

    @cached_property
    def island(self) -> Ints:
        """Each bus's island, numbered from 0."""
        links = sparse.coo_array((np.ones(len(self.start)), (self.start, self.end)), shape=(len(self.buses),) * 2)
        return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)

    @cached_property
    def references(self) -> Ints:
        """The bus of each island whose angle is zero."""
        return np.unique(self.island, return_index=True)[1]

    @cached_property
    def limited(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.capacity))

    @cached_property
    def shift_factors(self) -> Floats:
        """MW on each limited line per MW sent from a bus to its island's reference [line, bus]."""
        factors = np.zeros((len(self.limited), len(self.buses)))
        if len(self.limited):
            free = np.setdiff1d(np.arange(len(self.buses)), self.references)
            incidence = self._incidence[:, free]
            flow_per_angle = sparse.diags_array(self.susceptance) @ incidence
            try:
                solver = splu((incidence.T @ flow_per_angle).tocsc())
            except RuntimeError as error:
                raise PricemakerError("the lines' reactances cancel out, so flows are undefined.") from error
            factors[:, free] = solver.solve(flow_per_angle[self.limited].T.toarray()).T
        return np.where(np.abs(factors) < 1e-11, 0.0, factors)

    @cached_property
    def idle_flow(self) -> Floats:
        """The flow that phase shifters drive on each limited line when nothing is injected."""
        driven = self.susceptance * self.phase_shift
        flow: Floats = self.shift_factors @ (self._incidence.T @ driven) - driven[self.limited]
        return flow

    @property
    def _incidence(self) -> Sparse:
        count = len(self.lines)
        entries = (np.tile(np.arange(count), 2), np.concatenate([self.start, self.end]))
        return sparse.csr_array((np.repeat([1.0, -1.0], count), entries), shape=(count, len(self.buses)))
