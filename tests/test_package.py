import os
import re
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pytest

import table_reference
from support import CHECKOUT

FOLDERS = ("app", "expectations", "solver", "sql", "warehouse")


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """The wheel, and the files that it should hold."""
    tmp_path = tmp_path_factory.mktemp("wheel")
    source = tmp_path / "source"
    for folder in FOLDERS:
        shutil.copytree(CHECKOUT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(CHECKOUT / "__init__.py", source)
    files = {f"pricemaker/{path.relative_to(source)}" for path in source.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(CHECKOUT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    return next(tmp_path.glob("*.whl")), files


@pytest.mark.slow
def test_the_wheel_holds_every_source_and_data_file(wheel):
    assert {name for name in zipfile.ZipFile(wheel[0]).namelist() if ".dist-info" not in name} == wheel[1]


@pytest.mark.slow
def test_the_installed_wheel_works_outside_the_checkout(wheel, tmp_path):
    zipfile.ZipFile(wheel[0]).extractall(tmp_path / "site")
    # Without `site` the editable install is out of sight, and only its dependencies are put back on the path.
    path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    program = """from pricemaker.app import cli
from streamlit.testing.v1 import AppTest
page = "from pricemaker.app.web.navigation import draw; draw('overview')"
assert cli.main(["demo"]) == cli.main(["check"]) == 0 and AppTest.from_string(page, default_timeout=60).run().metric
print(cli.__file__)"""
    environment = os.environ | {"PYTHONPATH": path, "PRICEMAKER_DB": ""}
    done = subprocess.run(
        [sys.executable, "-S", "-c", program], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "83,10" in done.stdout and str(tmp_path / "site") in done.stdout


def test_the_table_reference_is_current():
    assert table_reference.PAGE.read_text(encoding="utf-8") == table_reference.page(), "run `make docs`"


def test_links_in_the_docs_lead_somewhere():
    for page in [CHECKOUT / "README.md", *(CHECKOUT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
