"""Upload a case and start a solve."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import streamlit as st
from pricemaker.app.web import jobs
from pricemaker.app.web.session import plain, query, warehouse
from pricemaker.solver import solve
from pricemaker.solver.domain.settings import MARKETS, STRATEGIES
from pricemaker.warehouse import LoadedCase, PricemakerError, bundled_cases
from streamlit.runtime.uploaded_file_manager import UploadedFile

_TABLE_FILES = (".csv", ".tsv", ".txt", ".parquet")


def show() -> None:
    left, right = st.columns(2, gap="large")
    with left:
        st.subheader("1. Load a case")
        _load_form()
    with right:
        st.subheader("2. Solve it")
        _solve_form()


def load_uploads(files: Sequence[UploadedFile], name: str, replace: bool) -> LoadedCase:
    """Several tables are a case folder, and any other single file is a whole case."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "upload"
        folder.mkdir()
        paths = [folder / Path(file.name).name for file in files]
        for path, file in zip(paths, files, strict=True):
            path.write_bytes(file.getvalue())
        whole = len(paths) == 1 and paths[0].suffix.lower() not in _TABLE_FILES
        return warehouse().load(paths[0] if whole else folder, name or None, replace=replace)


def _load_form() -> None:
    with st.form("load"):
        files = st.file_uploader(
            "A case's tables, a workbook, or MATPOWER, PyPSA, OMIE or AEMO files", accept_multiple_files=True
        )
        bundled = st.selectbox("Or a bundled case", bundled_cases(), None)
        name = st.text_input("Name", placeholder="Optional").strip()
        replace = st.checkbox("Replace a case of that name")
        if not st.form_submit_button("Load"):
            return
    try:
        if files:
            loaded = load_uploads(files, name, replace)
        elif bundled:
            loaded = warehouse().load(bundled, name or None, replace=replace)
        else:
            raise PricemakerError("Choose files or a bundled case first.")
    except PricemakerError as error:
        st.error(plain(error))
        return
    st.success(plain(f"Loaded {loaded.name}."))
    for note in loaded.notes:
        st.warning(plain(note))


def _solve_form() -> None:
    cases = query("select case_name, case_id from cases order by case_id desc")
    if not cases.height:
        st.write("Load a case first.")
        return
    with st.container(border=True):
        case = st.selectbox("Case", cases["case_name"].to_list())
        left, right = st.columns(2)
        market = left.selectbox("Market", MARKETS)
        strategy = right.selectbox("Strategy", STRATEGIES, STRATEGIES.index("price"))
        owners = query(
            """select owner from input_units join input_offers using (case_id, unit)
            where case_id = ? and period = 1 group by owner order by sum(installed_mw) desc, owner""",
            cases.filter(case_name=case)["case_id"].item(),
        )["owner"].to_list()
        firms = [] if strategy == "competitive" else st.multiselect("Strategic owners", owners, owners[:1])
        seconds = st.number_input("Time limit (s)", 1, None, 60)
        if not st.button("Solve", type="primary"):
            return
    firm = firms if strategy == "equilibrium" else "+".join(firms) or None
    run = jobs.run(
        "Solving",
        lambda progress: solve(
            warehouse(), case, market=market, strategy=strategy, firm=firm, time_limit=seconds, progress=progress
        ),
    )
    st.session_state["run"] = run.name
    st.success(plain(f"Stored {run.name} ({run.status}). The pages under Results now show it."))
    for warning in run.warnings:
        st.warning(plain(warning))
