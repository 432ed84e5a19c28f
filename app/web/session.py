"""The warehouse, cached queries and the controls that several pages use."""

import re
from dataclasses import dataclass
from typing import Any

import polars as pl
import streamlit as st
from pricemaker.warehouse import Warehouse, trust
from pricemaker.warehouse.export import to_csv


@dataclass(frozen=True)
class ChosenRun:
    """A row of `runs`."""

    row: dict[str, Any]

    @property
    def name(self) -> str:
        return str(self.row["run"])

    @property
    def baseline(self) -> str | None:
        return self.row["baseline_run"] and str(self.row["baseline_run"])

    @property
    def money(self) -> str:
        return str(self.row["currency"] or "currency")

    def says(self, text: str) -> str:
        """Our own words about costs, for a case in which they may be bids."""
        return trust.worded(text, self.row["costs_are_bids"])

    def amount(self, value: float, decimals: int = 0) -> str:
        return f"{value:z,.{decimals}f} {self.row['currency'] or ''}".strip()

    @property
    def per_mwh(self) -> str:
        return f"{self.row['currency']}/MWh" if self.row["currency"] else "per MWh"


def warehouse() -> Warehouse:
    return Warehouse()


def query(sql: str, *parameters: object) -> pl.DataFrame:
    """Cached until another command changes the file."""
    return _query(*_version(), sql, parameters)


def _version() -> tuple[str, list[tuple[int, int]]]:
    path = warehouse().path
    stamps = [file.stat() for file in (path, path.with_name(path.name + ".wal")) if file.exists()]
    return str(path), [(stamp.st_mtime_ns, stamp.st_size) for stamp in stamps]


@st.cache_data(max_entries=200, show_spinner=False)
def _query(path: str, stamp: list[tuple[int, int]], sql: str, parameters: tuple[object, ...]) -> pl.DataFrame:
    return Warehouse(path).sql(sql, parameters)


def plain(text: object) -> str:
    """Text from users' data, with everything that Markdown would act on escaped."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", str(text)).replace("\n", "  \n")


def choose_run() -> ChosenRun | None:
    runs = query("select * from runs order by baseline_run is null, parent_run is not null, run_id desc")
    if not runs.height:
        return None
    names = runs["run"].to_list()
    # A widget forgets its value on pages that do not draw it, so the choice is kept apart.
    if st.session_state.get("run_box") not in names:
        kept = st.session_state.get("run")
        st.session_state["run_box"] = kept if kept in names else names[0]
    st.session_state["run"] = name = st.sidebar.selectbox("Run", names, key="run_box")
    return ChosenRun(runs.row(names.index(name), named=True))


def show_trust(run: ChosenRun, runs: list[str] | None = None) -> None:
    """The baseline's fit to the published prices, and the doubts that it casts on this run or on those named."""
    fits = _fits(*_version(), runs or [run.name])
    for doubt in trust.doubts(fits):
        st.warning(plain(doubt))
    if remarks := [*[trust.BIDS_FOR_COSTS] * run.row["costs_are_bids"], *map(trust.about_fit, fits[:1])]:
        st.info(plain(" ".join(remarks)))


@st.cache_data(max_entries=50, show_spinner=False)
def _fits(path: str, stamp: list[tuple[int, int]], runs: list[str]) -> list[dict[str, Any]]:
    return trust.fits(Warehouse(path), runs)


def choose_slot(run: ChosenRun, scenarios: bool = True) -> tuple[str, int]:
    """A scenario and a period, at first the one with the highest price."""
    slots = query("select distinct scenario from run_weights where run = ? order by scenario", run.name)
    periods = periods_of(run)
    scenario, period = query(
        """select scenario, period from prices where run = ?
        group by all order by avg(price) desc, period, scenario limit 1""",
        run.name,
    ).row(0)
    left, right = st.columns([3, 1])
    if periods > 1:
        period = left.slider("Period", 1, periods, period)
    if scenarios and slots.height > 1:
        names = slots["scenario"].to_list()
        scenario = right.selectbox("Scenario", names, names.index(scenario))
    return scenario, period


def choose_stage(run: ChosenRun) -> str:
    if run.row["market"] != "two-stage":
        return "day_ahead"
    labels = {"Day-ahead": "day_ahead", "Real time": "real_time"}
    return labels[st.radio("Stage", list(labels), horizontal=True)]


def table(
    frame: pl.DataFrame, labels: dict[str, str] | None = None, percent: tuple[str, ...] = (), tall: bool = False
) -> None:
    """Show the labelled columns, or all of them."""
    config: dict[str, Any] = {}
    for name in labels or frame.columns:
        label = labels[name] if labels else name
        if name in percent:
            config[name] = st.column_config.NumberColumn(label, format="percent")
        elif frame.schema[name].is_float():
            config[name] = st.column_config.NumberColumn(label, format="%,.2f")
        else:
            config[name] = label
    st.dataframe(
        frame.select(list(config)), column_config=config, hide_index=True, height="content" if tall else "auto"
    )


def download(label: str, frame: pl.DataFrame, file_name: str) -> None:
    st.download_button(label, lambda: to_csv(frame), file_name, "text/csv", on_click="ignore")


def periods_of(run: ChosenRun) -> int:
    return int(query("select max(period) from run_weights where run = ?", run.name).item())
