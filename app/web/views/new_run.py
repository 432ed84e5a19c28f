"""Upload a case, start a solve, and check the data."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import streamlit as st
from pricemaker.app.web import choice, jobs
from pricemaker.app.web.launch import UPLOAD_MB
from pricemaker.app.web.session import query, warehouse
from pricemaker.app.web.views import quality
from pricemaker.solver import solve
from pricemaker.solver.domain.settings import MARKETS, OPTIONS, PLAIN, STRATEGIES
from pricemaker.warehouse import LoadedCase, Warehouse, bundled_cases
from pricemaker.warehouse.summaries.findings import STOPPED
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
        st.subheader("3. Check the data")
        quality.show()


def load_uploads(
    files: Sequence[UploadedFile] | str, name: str, replace: bool, into: Warehouse | None = None, **options: Any
) -> LoadedCase:
    """Several tables are a case folder, any other single file is a whole case, and a name is a bundled one."""
    with tempfile.TemporaryDirectory() as scratch:

        def saved(file: UploadedFile, folder: str) -> Path:
            (path := Path(scratch) / folder / Path(file.name).name).parent.mkdir(exist_ok=True)
            path.write_bytes(file.getvalue())
            return path

        paths = [] if isinstance(files, str) else [saved(file, "upload") for file in files]
        whole = len(paths) == 1 and paths[0].suffix.lower() not in _TABLE_FILES
        source = files if isinstance(files, str) else paths[0] if whole else Path(scratch) / "upload"
        options |= {key: saved(file, key) for key, file in options.items() if isinstance(file, UploadedFile)}
        return (into or warehouse()).load(source, name or None, replace=replace, **options)


def _load_form() -> None:
    with st.form("load"):
        files = st.file_uploader(
            "A case's tables, a workbook, a zip, or MATPOWER, PyPSA, OMIE or AEMO files", accept_multiple_files=True
        )
        st.caption(f"A file may have up to {UPLOAD_MB} MB. Zip a larger one, or use `pricemaker load`.")
        bundled = st.selectbox("Or a bundled case", bundled_cases(), None)
        name = st.text_input("Name", placeholder="Optional").strip()
        replace = st.checkbox("Replace a case of that name")
        with st.expander("Owners, firms and dates"):
            left, right = st.columns(2)
            options: dict[str, Any] = {
                "owners": st.file_uploader("Owners: a table with the columns unit (or load) and owner"),
                "firms": st.file_uploader("Firms: a table with the columns owner and firm"),
                "border_prices": st.file_uploader("For OMIE: French prices, as ENTSO-E exports them"),
                "start": left.date_input("First day", None, "1990-01-01", "2100-01-01"),
                "end": right.date_input("Last day", None, "1990-01-01", "2100-01-01"),
                "timezone": st.text_input("Zone of local times", placeholder="Such as Europe/Madrid").strip() or None,
            }
        if not st.form_submit_button("Load"):
            return
    if not (source := files or bundled):
        st.error("Choose files or a bundled case first.")
        return

    def work(job: jobs.Job) -> jobs.Done:
        loaded = load_uploads(source, name, replace, job.unless_cancelled(), **options)
        return jobs.Done(f"Loaded {loaded.name}.", loaded.notes, loaded.name)

    jobs.start("Loading", work)


def _solve_form() -> None:
    cases = query("select case_name from cases order by sweep is not null, case_id desc")["case_name"].to_list()
    if not cases:
        st.write("Load a case first.")
        return
    made = [job.future.result().case for job in jobs.listed() if job.succeeded]
    usual = next((case for case in (*made, choice.current().get("case")) if case in cases), cases[0])
    with st.container(border=True):
        case = st.selectbox("Case to solve", cases, cases.index(usual))
        left, right = st.columns(2)
        market = left.selectbox("Market", MARKETS)
        strategy = right.selectbox("Strategy", STRATEGIES, STRATEGIES.index("price"))
        owners = query(
            """select owner from input_units left join (from input_capacity where case_id = $1 and period = 1)
            using (case_id, unit) where case_id = $1 group by owner order by sum(mw) desc nulls last, owner""",
            query("select case_id from cases where case_name = ?", case).item(),
        )["owner"].to_list()
        firms = [] if strategy in PLAIN else st.multiselect("Strategic owners", owners, owners[:1])
        left, right = st.columns(2)
        cap = left.number_input("Price cap", value=None, placeholder="From the case")
        seconds = right.number_input("Time limit (s)", 1, None, 60)
        passed = left.number_input("Pass-through", 0.0, 1.0, 0.0, 0.1, help=OPTIONS["pass_through"].help)
        if not st.button("Solve", type="primary"):
            return
    options: dict[str, Any] = {"market": market, "strategy": strategy, "price_cap": cap, "time_limit": seconds}
    firm = firms if strategy == "equilibrium" else "+".join(firms) or None

    def work(job: jobs.Job) -> jobs.Done:
        run = solve(job.warehouse, case, firm=firm, progress=job.progress, pass_through=passed, **options)
        if run.stopped:
            warnings = tuple(text for text in run.warnings if text != STOPPED)
            return jobs.Done(f"{run.name}: {STOPPED}", warnings, case, run.name, complete=False)
        message = f"Stored {run.name} ({run.status})."
        return jobs.Done(message, run.warnings, case, run.name, complete=run.status != "time_limit")

    jobs.start(f"Solving {case}", work)
