"""The chosen case, run and period. They live in the address, so that every view can be bookmarked.

The session keeps a copy for an address that has none. A run that does not exist is never replaced by another.
"""

from dataclasses import dataclass

import streamlit as st
from pricemaker.app.charts.subject import Subject
from pricemaker.app.web.session import query, warehouse

_KEYS = ("case", "run", "period")
# The view `cases` would also count each one's parts.
_CASES = "(from case_names left join case_sweeps using (case_id))"


@dataclass(frozen=True)
class Choice:
    case: str | None = None
    run: Subject | None = None
    # Why what the address asks for cannot be shown.
    missing: str | None = None


def current() -> dict[str, str]:
    source = st.query_params if {"case", "run"} & set(st.query_params) else st.session_state
    return {key: str(source[key]) for key in _KEYS if source.get(key)}


def keep(**chosen: object) -> None:
    for key in _KEYS:
        st.session_state[key] = value = chosen.get(key)
        if value is None:
            st.query_params.pop(key, None)
        elif st.query_params.get(key) != str(value):
            st.query_params[key] = str(value)


def go_to(path: str, case: str, run: str | None = None) -> None:
    keep(case=case, run=run)
    if page := st.session_state.get("pages", {}).get(path):
        st.switch_page(page, query_params=current())
    st.rerun()


def choose() -> Choice:
    """In the sidebar: first the case, and then one of its runs."""
    cases = query(f"select case_name from {_CASES} order by sweep is not null, case_id desc")["case_name"].to_list()
    asked, missing = current(), None
    case, name = asked.get("case"), asked.get("run")
    if name:
        owner = query("select case_name from runs where run = ?", name)["case_name"]
        if len(owner) and case in (None, owner[0]):
            case = owner[0]
        else:
            missing = (
                f"There is no run '{name}'" + f" of the case '{case}'" * bool(case) + ". Choose one in the sidebar."
            )
    elif case and case not in cases:
        missing = f"There is no case '{case}'. Choose one in the sidebar."
    elif not case and cases:
        newest = query(
            f"""select case_name from runs join {_CASES} using (case_name) where sweep is null
            order by run_id desc limit 1"""
        )
        case = next(iter(newest["case_name"]), cases[0])
    runs = query(
        "select run from runs where case_name = ? order by baseline_run is null, parent_run is not null, run_id desc",
        case,
    )["run"].to_list()
    name = name or next(iter(runs), None)
    keep(**asked | {"case": case, "run": name})

    st.session_state["case_box"], st.session_state["run_box"] = (
        case if case in cases else None,
        name if name in runs else None,
    )
    if cases:
        st.sidebar.selectbox("Case", cases, key="case_box", on_change=lambda: keep(case=st.session_state["case_box"]))
    if runs:
        st.sidebar.selectbox(
            "Run", runs, key="run_box", on_change=lambda: keep(**current() | {"run": st.session_state["run_box"]})
        )
    return Choice(case, Subject.named(warehouse(), name) if name and not missing else None, missing)


def choose_slot(run: Subject, congested: bool = False) -> tuple[str, int]:
    """A scenario and a period: at first those in which strategy matters most, or the most congested."""
    scenario, period = run.telling_slot(congested)
    labels, asked = run.periods["label"].to_list(), current().get("period")
    if asked and asked.isdecimal() and 1 <= int(asked) <= len(labels):
        period = int(asked)
    elif asked:
        st.warning(f"This run has periods 1 to {len(labels):,}, and not the one in the address.")
    left, right = st.columns([3, 1])
    if labels[1:]:
        st.session_state["period_slider"] = period
        left.slider(
            "Period",
            1,
            len(labels),
            key="period_slider",
            on_change=lambda: keep(**current() | {"period": st.session_state["period_slider"]}),
        )
    if run.scenarios[1:]:
        scenario = right.selectbox("Scenario", run.scenarios, run.scenarios.index(scenario))
    st.markdown(f"**Period {period:,}" + f": {labels[period - 1]}" * run.dated + "**")
    return scenario, period
