"""Run a solve beside the page, and show its progress."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import streamlit as st

Result = TypeVar("Result")


def run(label: str, work: Callable[[Callable[[str], None]], Result]) -> Result:
    """The solver reports from threads that may not draw. If the visitor leaves, it still stores its run."""
    messages, began, pool = [""], time.monotonic(), ThreadPoolExecutor(1)
    future = pool.submit(work, messages.append)
    pool.shutdown(wait=False)
    line = st.empty()
    with st.spinner(label):
        while not wait([future], 0.3).done:
            line.text(messages[-1] or f"{time.monotonic() - began:4.0f} s")
    line.empty()
    return future.result()
