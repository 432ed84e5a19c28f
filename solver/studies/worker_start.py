"""What a local Dask worker does as it starts, while the command that it serves is still busy with other things."""

import gc

from pricemaker.solver.programs import modelling


def dask_setup(_: object) -> None:
    modelling.load_linopy()
    gc.freeze()  # the libraries' objects stay, and the collector need not go through them again
