"""The `pricemaker` program: the command line, in a process that is set up to start and end quickly.

On a small case nearly all of a command's time goes on importing libraries. These settings suit a process that is
ours alone, so the Python API does without them.
"""

import gc
import os
import sys
from collections.abc import Sequence
from importlib.abc import MetaPathFinder


class _WithoutDaskArrays(MetaPathFinder):
    """xarray imports them, if it can, just to see that our arrays are none. A cluster does not need them."""

    def find_spec(self, fullname: str, path: Sequence[str] | None, target: object = None) -> None:
        if fullname == "dask.array":
            raise ModuleNotFoundError(fullname)


def main() -> int:
    # Our matrices are sparse or small, and threads that wait for work on them take a core from the solver.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make objects that stay, which the collector would go through time and again.
    gc.set_threshold(200_000, 20, 20)
    sys.meta_path.insert(0, _WithoutDaskArrays())
    from pricemaker.app import cli

    try:
        return cli.main()
    finally:
        gc.freeze()
