"""The warehouse with cached queries, and the widgets that several pages use."""

import re
from typing import Any

import polars as pl
import streamlit as st
from pricemaker.app.charts.subject import Subject
from pricemaker.warehouse import Warehouse
from pricemaker.warehouse.file import database
from pricemaker.warehouse.file.export import to_csv

ChosenRun = Subject


class _Cached(Warehouse):
    """A query is kept until another command changes the file."""

    def query(
        self, query: str, parameters: database.Parameters = None, *, write: bool = False, **tables: Any
    ) -> pl.DataFrame:
        if write or tables:
            return super().query(query, parameters, write=write, **tables)
        stamps = [file.stat() for file in (self.path, self.path.with_name(self.path.name + ".wal")) if file.exists()]
        return _query(str(self.path), [(stamp.st_mtime_ns, stamp.st_size) for stamp in stamps], query, parameters)


@st.cache_data(max_entries=400, show_spinner=False)
def _query(path: str, stamp: list[tuple[int, int]], sql: str, parameters: database.Parameters) -> pl.DataFrame:
    return Warehouse(path).query(sql, parameters)


def warehouse() -> Warehouse:
    return _Cached()


def query(sql: str, *parameters: object) -> pl.DataFrame:
    return warehouse().query(sql, parameters)


def plain(text: object) -> str:
    """Text from users' data, with everything that Markdown would act on escaped."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", str(text)).replace("\n", "  \n")


def show_caveats(doubts: list[str], remarks: list[str]) -> None:
    if doubts:
        st.warning(plain("\n".join(doubts)))
    if remarks:
        st.info(plain(" ".join(remarks)))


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
        frame.select(list(config)),
        column_config=config,
        hide_index=True,
        placeholder="",
        height="content" if tall else "auto",
    )


def download(label: str, frame: pl.DataFrame, file_name: str) -> None:
    st.download_button(label, lambda: to_csv(frame), named(file_name), "text/csv", on_click="ignore")


def named(*parts: str) -> str:
    """A download's name."""
    return re.sub(r"[^\w.+=-]+", "_", "_".join(dict.fromkeys(parts)))
