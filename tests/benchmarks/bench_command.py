"""The wait for a whole command on six buses, beside that of the first release."""

import shutil
import tempfile

from pricemaker.warehouse import Warehouse
from versions import quickest, then_and_now

from harness import report

RELEASE = "1e66e6e"


def solve(version):
    shutil.copy(version.folder / "loaded.duckdb", version.folder / "solved.duckdb")
    return version.command("solve", "ruiz-6bus", "--strategy", "price", "--firm", "S", "--db", "solved.duckdb")


def run():
    with tempfile.TemporaryDirectory() as folder:
        if not (versions := then_and_now(folder, RELEASE)):
            return
        for version in versions:
            version.command("load", "ruiz-6bus", "--db", "loaded.duckdb")
        then, now = quickest(versions, solve, 7)
        taken = Warehouse(versions[1].folder / "solved.duckdb").sql("select route from run_routes")["route"]
    report(
        f"solve ruiz-6bus --strategy price: {now:.2f} s, the first release {then:.2f} s, "
        f"{1 - now / then:.0%} less (target 33%)",
        speed=now <= then * 2 / 3,
        routes="residual demand" in taken,
    )
