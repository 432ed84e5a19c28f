"""Loads and solves in the background. They belong to the server, so they outlive a change of page and a reload."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import streamlit as st
from pricemaker.app.web import choice
from pricemaker.app.web.session import plain, warehouse
from pricemaker.warehouse import PricemakerError, Warehouse
from pricemaker.warehouse.file import database
from pricemaker.warehouse.process import memory

if TYPE_CHECKING:
    from pricemaker.solver.programs.control import Stopper


@dataclass(frozen=True)
class Done:
    message: str
    warnings: tuple[str, ...] = ()
    # What it made.
    case: str | None = None
    run: str | None = None
    # Whether it did all that was asked. Otherwise it is not shown as a success.
    complete: bool = True


@dataclass(eq=False)
class Job:
    label: str
    warehouse: Warehouse
    stopper: "Stopper"
    future: Future[Done] = field(default_factory=Future)
    message: str = ""
    began: float = field(default_factory=time.monotonic)
    # How much of it is done, if it says.
    part: float | None = None

    @property
    def succeeded(self) -> bool:
        return self.future.done() and not self.future.cancelled() and not self.future.exception()

    def progress(self, message: str) -> None:
        self.message, self.part = message, getattr(message, "part", self.part)

    def unless_cancelled(self) -> Warehouse:
        """For work that has no best answer to keep."""
        stopper = self.stopper

        class Guarded(Warehouse):
            def writing(self) -> AbstractContextManager[database.Connection]:
                if stopper.stopped:
                    raise PricemakerError("it was cancelled, and nothing was stored.")
                return super().writing()

        return Guarded(self.warehouse.path)


# One at a time, since each uses all cores.
_pool = ThreadPoolExecutor(1)
_jobs: list[Job] = []


def start(label: str, work: Callable[[Job], Done]) -> None:
    from pricemaker.solver.programs.control import Stopper

    job = Job(label, Warehouse(warehouse().path), Stopper())
    job.future = _pool.submit(job.stopper.run, lambda: work(job))
    _jobs[:] = [*(other for other in _jobs if not other.future.done()), job]
    st.rerun()


def listed() -> list[Job]:
    return [job for job in _jobs if job.warehouse.path == warehouse().path]


def show() -> None:
    """Their progress, or how they ended."""
    running = [job for job in listed() if not job.future.done()]
    with st.container():
        if running:
            _show_progress(running)
        for job in listed():
            if job not in running:
                _show_end(job)


@st.fragment(run_every=1)
def _show_progress(running: list[Job]) -> None:
    for job in running:
        if job.future.done():
            st.rerun()
        with st.container(border=True, horizontal=True, vertical_alignment="center"):
            state = job.message or f"{time.monotonic() - job.began:.0f} s" if job.future.running() else "waiting"
            st.text(f"{job.label}: {'stopping' if job.stopper.stopped else state}", width="stretch")
            if st.button("Cancel", key=f"cancel {id(job)}", help="A search keeps its best answer so far."):
                job.future.cancel()
                job.stopper.stop()
        if job.part is not None:
            st.progress(job.part)


def _show_end(job: Job) -> None:
    error = PricemakerError("it was cancelled.") if job.future.cancelled() else job.future.exception()
    with st.container(horizontal=True, vertical_alignment="center"):
        if error:
            reason = (
                memory.RAN_OUT
                if isinstance(error, MemoryError)
                else error
                if isinstance(error, PricemakerError)
                else repr(error)
            )
            st.error(plain(f"{job.label}: {reason}"))
        else:
            done = job.future.result()
            (st.success if done.complete else st.warning)(plain(done.message))
            if done.case and st.button("Open it", key=f"open {id(job)}"):
                _jobs.remove(job)
                choice.go_to("overview" if done.run else "who", done.case, done.run)
        if st.button("Dismiss", key=f"dismiss {id(job)}"):
            _jobs.remove(job)
            st.rerun()
    if not error and job.future.result().warnings:
        st.warning(plain("\n".join(job.future.result().warnings)))
