"""Copies of the code, a release's and today's, to be timed in turn."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]


class Version:
    """A copy of the code, compiled as an installed one is. Its commands run in its own folder."""

    def __init__(self, folder, archive):
        self.folder = folder
        (folder / "pricemaker").mkdir(parents=True)
        subprocess.run(["tar", "x"], input=archive, cwd=folder / "pricemaker", check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)

    def python(self, *arguments):
        environment = os.environ | {"PYTHONPATH": str(self.folder), "PRICEMAKER_CACHE": str(self.folder / "cache")}
        line = [sys.executable, *map(str, arguments)]
        done = subprocess.run(line, cwd=self.folder, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{line} failed:\n{done.stdout}\n{done.stderr}")
        return done.stdout

    def command(self, *arguments):
        """Its seconds."""
        began = time.perf_counter()
        self.python("-m", "pricemaker.app", *arguments)
        return time.perf_counter() - began

    def call(self, function, *arguments):
        """What that function of `timed_calls` returns, in a process that has this copy of the code."""
        return json.loads(self.python(Path(__file__).with_name("timed_calls.py"), function, *arguments))


def then_and_now(folder, release):
    """None, with a line that says so, if the checkout lacks the commit."""
    released = subprocess.run(["git", "archive", release], cwd=CHECKOUT, capture_output=True)
    if released.returncode:
        print(f"  skipped: the release {release} is not in this checkout's history")
        return None
    code = ["__init__.py", "app", "expectations", "solver", "sql", "warehouse"]
    current = subprocess.run(["tar", "c", *code], cwd=CHECKOUT, capture_output=True, check=True)
    return Version(Path(folder) / "then", released.stdout), Version(Path(folder) / "now", current.stdout)


def quickest(versions, work, times):
    """Each version's least seconds. They take turns, so that a slow spell of the machine hits both."""
    return [
        min(seconds) for seconds in zip(*([work(version) for version in versions] for _ in range(times)), strict=True)
    ]
