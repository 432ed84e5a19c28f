"""Choose a few scenarios to stand for many."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]


def forward_selection(points: Floats, probability: Floats, keep: int) -> tuple[list[int], Floats, float]:
    """The scenarios kept, their new probabilities, and the Kantorovich distance between the two sets.

    Each step keeps the scenario that most lowers the expected distance to the nearest kept one.
    A dropped scenario's probability goes to that nearest one.
    """
    from scipy.spatial.distance import cdist

    distance, nearest = cdist(points, points), np.full(len(points), np.inf)
    kept: list[int] = []
    for _ in range(keep):
        left = probability @ np.minimum(distance, nearest[:, None])
        left[kept] = np.inf
        kept.append(int(left.argmin()))
        nearest = np.minimum(nearest, distance[:, kept[-1]])
    home = distance[:, kept].argmin(axis=1)
    home[kept] = np.arange(keep)
    return kept, np.bincount(home, probability).astype(float), float(probability @ nearest)
