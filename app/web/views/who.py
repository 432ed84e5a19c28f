"""A case's owners, by what each could gain."""

import polars as pl
import streamlit as st
from pricemaker.app import answers, charts, report
from pricemaker.app.charts.subject import Subject
from pricemaker.app.web import choice, jobs
from pricemaker.app.web.session import named, plain, query, show_caveats, table, warehouse
from pricemaker.app.web.views import screens, structures
from pricemaker.warehouse.summaries import findings, rankings

_BUTTONS = 8


def show(chosen: choice.Choice) -> None:
    case = str(chosen.case)
    st.markdown(f"Case **{plain(case)}**. {answers.NO_ACCUSATION}")
    ranking = rankings.of_case(warehouse(), case)
    if ranking.height:
        _ranking(case, ranking)
    else:
        st.write("No owner has been solved yet. Rank them to see what each could gain alone.")
    _rank_form(case, first=not ranking.height)
    at_cost = query(
        """select run from runs join case_names using (case_name, case_id)
        where case_name = ? and baseline_run is null order by run is distinct from ?::varchar, run_id desc limit 1""",
        case,
        next(iter(ranking["baseline_run"]), None),
    )
    for name in at_cost["run"]:
        run = Subject.named(warehouse(), name)
        structures.side_by_side(chosen.run or run)
        st.header("The usual screens")
        st.caption(plain(f"On the run {name}."))
        screens.structure(run)


def _ranking(case: str, ranking: pl.DataFrame) -> None:
    first = Subject.named(warehouse(), ranking["run"][0])
    show_caveats(*answers.about_ranking(first, ranking))
    if (solved := findings.answered(ranking)).height:
        _bars(case, solved)
    _table(case, first, ranking)


def _bars(case: str, solved: pl.DataFrame) -> None:
    # A new key each time, or the click would still be there on coming back.
    key = f"ranking {case} {st.session_state.get('clicks', 0)}"
    clicked = st.altair_chart(charts.ranking(warehouse(), case), width="stretch", on_select="rerun", key=key)
    wanted = [point["run"] for point in clicked["selection"].get("owner", [])]
    with st.container(horizontal=True, vertical_alignment="center"):
        st.write("Click a bar for that owner's run, or:")
        wanted += [
            run
            for firm, run in solved.head(_BUTTONS).select("firm", "run").rows()
            if st.button(plain(firm), key=f"to {run}")
        ]
    for run in wanted:
        st.session_state["clicks"] = st.session_state.get("clicks", 0) + 1
        choice.go_to("overview", case, run)


def _table(case: str, first: Subject, ranking: pl.DataFrame) -> None:
    money = answers.gain_labels(first, ranking) | {"consumer_loss": first.in_money("Consumers would lose")}
    screened = {"share": "Share", "lowest_rsi": "Lowest RSI", "flagged": "Flagged by screens"}
    asked = {"strategy": "Strategy", "price_cap": f"Offer cap ({first.per_mwh})"}
    table(ranking, {"firm": "Owner"} | money | {"status": "Status", "gap": "Gap"} | screened | asked, ("share", "gap"))
    store = warehouse()
    st.download_button(
        "Download the ranking as a report",
        lambda: report.of_case(store, case),
        named(case, "ranking.html"),
        "text/html",
        on_click="ignore",
    )


def _rank_form(case: str, first: bool) -> None:
    from pricemaker.solver.domain.settings import MARKETS, OPTIONS
    from pricemaker.solver.studies.ranking import rank_owners

    owners = query("select owners from cases where case_name = ?", case).item()
    with st.expander("Compute the ranking", expanded=first), st.form(f"rank {case}", border=False):
        columns = st.columns(5)
        top = columns[0].number_input("Largest owners", 1, owners, min(owners, 10))
        market = columns[1].selectbox("Market", MARKETS)
        cap = columns[2].number_input("Price cap", value=None, placeholder="From the case")
        seconds = columns[3].number_input("Time limit per owner (s)", 1, None, 60)
        passed = columns[4].number_input("Pass-through", 0.0, 1.0, 0.0, 0.1, help=OPTIONS["pass_through"].help)
        if not st.form_submit_button("Rank the owners", type="primary"):
            return

    def work(job: jobs.Job) -> jobs.Done:
        strategy = "markup" if market == "commitment" else "price"
        options = {"market": market, "price_cap": cap, "pass_through": passed}
        ranked = rank_owners(job.warehouse, case, top, strategy, seconds, job.progress, options)
        solved = findings.answered(ranked.rows).height
        notes = (*ranked.left_out, *findings.about_ranking(ranked.rows))
        if solved < top:
            return jobs.Done(f"Ranked only {solved} of {top} owners of {case}.", notes, case, complete=False)
        return jobs.Done(f"Ranked {solved} owners of {case}.", notes, case)

    jobs.start(f"Ranking {case}", work)
