"""Run jobs on Dask. A job carries its own data and returns its results, so workers need no shared disk."""

import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from threading import Event
from typing import Any, TypeVar

from pricemaker.solver.programs.control import CORES
from pricemaker.warehouse import PricemakerError

Label = TypeVar("Label")
Result = TypeVar("Result")

WAIT_SECONDS = 60.0
_WITHOUT_PROFILER = {"DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False"}
# Dask would have each array's memory handed back to the system at once, only to ask for it again.
_KEEPING_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}


@contextmanager
def connected(scheduler: str | None, most_workers: int, large_jobs: bool = False) -> Iterator[Any]:
    """A client of that scheduler, or of a cluster on this machine that lasts as long as the block.

    With `large_jobs` its workers spare memory rather than time.
    """
    import distributed

    dask: Any = distributed
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        address = scheduler or stack.enter_context(_local_cluster(dask, min(CORES, most_workers), large_jobs))
        try:
            client = stack.enter_context(
                dask.Client(address, timeout=10, set_as_default=False, direct_to_workers=not scheduler)
            )
        except (OSError, ValueError) as error:
            raise PricemakerError(f"no Dask scheduler answers at {address}. Check --scheduler. ({error})") from error
        yield client


@contextmanager
def _local_cluster(dask: Any, count: int, large_jobs: bool) -> Iterator[str]:
    """Workers start as commands, because Dask's own processes would run the caller's script again."""
    quiet = {
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
        "silence_logs": logging.CRITICAL,
    }
    # On Windows, a worker that has not yet ended keeps its folder from being removed.
    scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    with scratch as folder, dask.LocalCluster(n_workers=0, host="127.0.0.1", **quiet) as cluster:
        options = f"--nworkers {count} --nthreads 1 --memory-limit 0 --no-dashboard --host 127.0.0.1 --death-timeout 30"
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, *options.split()]
        hidden: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        command += ["--local-directory", folder, "--preload", "pricemaker.solver.studies.worker_start"]
        environment = {**_WITHOUT_PROFILER, **({} if large_jobs else _KEEPING_MEMORY), **os.environ}
        # In a session of their own they do not get Ctrl-C, which is for this process to answer.
        with subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True, **hidden) as workers:
            try:
                yield cluster.scheduler_address
            finally:
                workers.terminate()
                with suppress(subprocess.TimeoutExpired):
                    workers.wait(2)
                if sys.platform != "win32":  # one that is deep in a solve does not stop when asked
                    with suppress(ProcessLookupError):
                        os.killpg(workers.pid, signal.SIGKILL)
                workers.kill()


def threads_of(client: Any) -> int:
    try:
        if client.status == "running":
            return int(sum(client.nthreads().values()))
    except (OSError, RuntimeError, AttributeError, CancelledError):
        pass
    raise PricemakerError(
        "the connection to the Dask scheduler was lost. Start it and run the command again: a sweep goes on from the "
        "points that it has stored."
    )


def signal_named(name: str, client: Any = None) -> Any:
    """An event that a client and its workers share. A worker need not name the client."""
    import distributed

    dask: Any = distributed
    return dask.Event(name, client or dask.get_client())


def each_result(
    client: Any,
    work: Callable[..., Result],
    jobs: Iterable[tuple[Label, tuple[Any, ...]]],
    stop: Event | None = None,
    meanwhile: Callable[[list[Label]], None] | None = None,
) -> Iterator[tuple[Label, Result | Exception]]:
    """Each job's result or error, as it ends. Jobs are made only as workers come free, which bounds memory.

    `meanwhile` is called many times a second with the labels of the jobs under way, of which none is queued.
    """
    waiting = iter(jobs)
    running: dict[Any, Label] = {}
    ended: list[tuple[Label, Result | Exception]] = []
    last_worker_seen = time.monotonic()
    while not (stop and stop.is_set()):
        if threads := threads_of(client):
            last_worker_seen = time.monotonic()
        elif time.monotonic() - last_worker_seen > WAIT_SECONDS:
            raise PricemakerError("the Dask cluster has no workers. Start some, and run the command again.")
        room = max(threads, 1) if meanwhile else max(threads, 2) + 1 - len(ended)
        while len(running) < room and (job := next(waiting, None)):
            running[client.submit(work, *job[1], pure=False)] = job[0]
        if meanwhile:
            meanwhile(list(running.values()))
        if ended:  # only now, so that the workers are busy while a result is stored
            yield ended.pop(0)
        elif not running:
            return
        elif done := [future for future in running if future.done()]:
            ended = [(running.pop(future), _result_or_error(client, future)) for future in done]
        else:
            time.sleep(0.02)
    yield from ended


def _result_or_error(client: Any, future: Any) -> Any:
    try:
        return future.result()
    except Exception as error:
        threads_of(client)  # a job also ends when its scheduler does
        return error
    finally:
        future.release()
