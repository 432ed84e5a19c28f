"""`make bench`: run the named suites, or all. Exits with 1 if a target is missed."""

import importlib
import os
import platform
import sys
from pathlib import Path

import harness

if __name__ == "__main__":
    suites = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    if unknown := set(sys.argv[1:]) - set(suites):
        sys.exit(f"Unknown suite {', '.join(unknown)}. Choose from: {', '.join(suites)}.")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    # In this order `warehouse` is last. Drawing its pages replaces the main module, which later processes would need.
    for name in sorted(sys.argv[1:]) or suites:
        suite = importlib.import_module(f"bench_{name}")
        print(f"{name}: {suite.__doc__}", flush=True)
        suite.run()
    print("Missed: " + "; ".join(harness.missed) if harness.missed else "Every target was met.")
    sys.exit(bool(harness.missed))
