"""The wait for a whole command on six buses, beside that of the first release."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pricemaker.warehouse import Warehouse

from harness import report

RELEASE, CHECKOUT = "1e66e6e", Path(__file__).parents[2]


class Version:
    """A copy of the code, compiled as an installed one is, and a warehouse with the case loaded."""

    def __init__(self, folder, archive):
        self.folder = folder
        (folder / "pricemaker").mkdir(parents=True)
        subprocess.run(["tar", "x"], input=archive, cwd=folder / "pricemaker", check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", folder], check=True)
        self.command("load", "ruiz-6bus", "--db", "loaded.duckdb")

    def command(self, *arguments):
        began, environment = time.perf_counter(), os.environ | {"PYTHONPATH": str(self.folder)}
        command = [sys.executable, "-m", "pricemaker.app", *arguments]
        subprocess.run(command, cwd=self.folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - began

    def solve(self):
        shutil.copy(self.folder / "loaded.duckdb", self.folder / "solved.duckdb")
        return self.command("solve", "ruiz-6bus", "--strategy", "price", "--firm", "S", "--db", "solved.duckdb")


def run():
    released = subprocess.run(["git", "archive", RELEASE], cwd=CHECKOUT, capture_output=True)
    if released.returncode:
        print("  skipped: the first release is not in this checkout's history")
        return
    current = subprocess.run(["tar", "c", "app", "solver", "sql", "warehouse"], cwd=CHECKOUT, capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        versions = [Version(Path(folder) / str(n), made.stdout) for n, made in enumerate((released, current))]
        then, now = map(min, zip(*([version.solve() for version in versions] for _ in range(7)), strict=True))
        taken = Warehouse(versions[1].folder / "solved.duckdb").sql("select route from run_routes")["route"]
    report(
        f"solve ruiz-6bus --strategy price: {now:.2f} s, the first release {then:.2f} s, "
        f"{1 - now / then:.0%} less (target 33%)",
        speed=now <= then * 2 / 3,
        routes="residual demand" in taken,
    )
