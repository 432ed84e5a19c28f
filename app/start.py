"""The `pricemaker` program: the command line, in a process that is set up to start and end quickly.

On a small case nearly all of a command's time goes on importing libraries. These settings suit a process that is
ours alone, so the Python API does without them.
"""

import gc
import os
import signal
import sys
import threading
import traceback
from collections.abc import Sequence
from importlib.abc import MetaPathFinder

from pricemaker.app.deferring import defer_rarely_used

_IMPORT_SECONDS = 3.0
# C holds no reference to a handler.
_handlers: list[object] = []


class _DaskOnDemand(MetaPathFinder):
    """xarray imports Dask, if it can, just to see that our arrays are not Dask's. Hide it until a cluster needs it."""

    def hide(self) -> None:
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
        sys.meta_path.insert(0, self)

    def find_spec(self, fullname: str, path: Sequence[str] | None, target: object = None) -> None:
        if fullname == "distributed" and sys.modules.get("dask") is None:
            sys.modules.pop("dask", None)


def _collect_from_now_on() -> None:
    gc.freeze()
    gc.enable()


def _ending_aborts_with(message: bytes) -> None:
    """Polars aborts the process if it is refused memory. Python's own handlers never get to run after that."""
    import ctypes

    def end(_: int) -> None:
        os.write(2, message)
        os._exit(2)

    _handlers.append(handler := ctypes.CFUNCTYPE(None, ctypes.c_int)(end))
    ctypes.CDLL(None).signal(signal.SIGABRT, handler)


def main() -> int:
    # Our matrices are sparse or small, and threads that wait for work on them take a core from the solver.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make objects that stay, which the collector would go through time and again.
    gc.disable()
    imported = threading.Timer(_IMPORT_SECONDS, _collect_from_now_on)
    imported.daemon = True
    imported.start()
    _DaskOnDemand().hide()
    defer_rarely_used()
    from pricemaker.app import cli
    from pricemaker.warehouse.process import cache, memory

    cache.switch_on()
    if memory.address_space():
        _ending_aborts_with(f"Error: {memory.RAN_OUT}\n".encode())
    try:
        return cli.main()
    except Exception:
        # Python's own status for this is 1, which means that an expectation has failed.
        traceback.print_exc()
        return 70
    finally:
        gc.freeze()
