"""What was offered: prices as bid and at cost, and each firm's offers against its costs."""

import tempfile
from pathlib import Path

import streamlit as st
from pricemaker.app import answers, report
from pricemaker.app.charts import observed as charts
from pricemaker.app.web import choice, jobs
from pricemaker.app.web.charts import draw
from pricemaker.app.web.session import named, plain, query, show_caveats, table, warehouse
from pricemaker.warehouse.summaries import observed
from pricemaker.warehouse.summaries.observed import Review


def show(chosen: choice.Choice) -> None:
    case = str(chosen.case)
    st.markdown(f"Case **{plain(case)}**.")
    has_offers, has_bids, owners = query(
        """select case_id in (select case_id from case_observed_offers), costs_are_bids, owners
        from cases where case_name = ?""",
        case,
    ).row(0)
    if names := observed.family(warehouse(), case):
        _review(case, observed.of_cases(warehouse(), names))
    elif has_offers:
        st.write("This case has not been reviewed yet.")
    elif has_bids:
        st.write("In this case bids stand in for costs, so there is no markup to show. Give it costs below.")
    else:
        st.info("This case has no table `observed_offers`, so there is nothing to set against its costs.")
        return
    _review_form(case, owners, needs_costs=not has_offers, first=not names)


def _review(case: str, review: Review) -> None:
    first, *others = review.about_prices()
    st.markdown(f"#### {plain(first)}")
    for sentence in others:
        st.write(plain(sentence))
    show_caveats(list(review.doubts), list(review.remarks))
    st.subheader("Both prices")
    draw(charts.price_lines(warehouse(), review))
    if review.firms.height:
        _firms(review)
    store = warehouse()
    name = named(case, "review.html")
    st.download_button("Download the report", lambda: report.of_case(store, case), name, "text/html", on_click="ignore")


def _firms(review: Review) -> None:
    st.subheader("Each firm")
    rows, labels = answers.review_table(review)
    table(rows, labels, ("share_of_gain",))
    firm = st.selectbox("Firm", review.firms["firm"].unique(maintain_order=True).to_list())
    for sentence in review.about_firms(firm):
        st.write(plain(sentence))
    left, right = st.columns(2, gap="large")
    with left:
        st.subheader("Its offers against its costs")
        count = query("select max(period) from run_weights where run = ?", review.cases["run_as_bid"][0]).item()
        period = charts.telling_period(warehouse(), review, firm)
        period = st.slider("Period", 1, count, period, key=f"period of {firm}") if count > 1 else period
        draw(charts.offer_lines(warehouse(), review, firm, period))
    with right:
        st.subheader("Share of the gain")
        draw(charts.share_bars(review))


def _review_form(case: str, owners: int, needs_costs: bool, first: bool) -> None:
    with st.expander("Compute the review", expanded=first), st.form(f"review {case}", border=False):
        about = "Costs: tables with the columns unit or technology, cost, and optionally day"
        files = st.file_uploader(about, accept_multiple_files=True) if needs_costs else []
        left, right = st.columns(2)
        top = left.number_input("Largest owners", 1, owners, min(owners, 5))
        passed = right.number_input("Pass-through", 0.0, 1.0, 0.0, 0.1)
        if not st.form_submit_button("Review", type="primary"):
            return
    if needs_costs and not files:
        st.error("Choose at least one file of costs first.")
        return
    uploads = [(Path(file.name).name, file.getvalue()) for file in files]

    def work(job: jobs.Job) -> jobs.Done:
        from pricemaker.solver.studies.reviewing import review_cases

        with tempfile.TemporaryDirectory() as scratch:
            paths = [Path(scratch) / str(number) / name for number, (name, _) in enumerate(uploads)]
            for path, (_, content) in zip(paths, uploads, strict=True):
                path.parent.mkdir()
                path.write_bytes(content)
            reviewed = review_cases(job.warehouse, case, top, paths, (), None, job.progress, {"pass_through": passed})
        done = reviewed.found.firms["firm"].n_unique()
        return jobs.Done(f"Reviewed {done} of {top} owners of {case}.", reviewed.notes, case, complete=done == top)

    jobs.start(f"Reviewing {case}", work)
