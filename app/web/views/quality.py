"""The outcome of the last `pricemaker check`."""

import streamlit as st
from pricemaker.app.web import jobs
from pricemaker.app.web.session import plain, query, table, warehouse


def show() -> None:
    if st.button("Check now", disabled=not warehouse().exists()):
        from pricemaker.expectations import check

        def work(job: jobs.Job) -> jobs.Done:
            return jobs.Done(f"{len(check(job.unless_cancelled(), progress=job.progress).failures)} expectations fail.")

        jobs.start("Checking inputs and results", work)
    checks = query(
        "select *, if(success, 'Holds', 'FAILS') as outcome from checks order by success, suite, expectation"
    )
    if not checks.height:
        st.info("Nothing has been checked yet. Use the button, or run `pricemaker check`.")
        return
    failures, when = checks.filter(~checks["success"]), checks["checked_at"][0]
    message = f"{checks.height - failures.height} of {checks.height} expectations held at {when:%Y-%m-%d %H:%M} UTC."
    message += plain(f" Only {checks['scope'][0]} was checked.") * bool(checks["scope"][0])
    (st.error if failures.height else st.success)(message)
    newer = (
        "select (select count(*) from runs where solved_at > $1) + (select count(*) from cases where loaded_at > $1)"
    )
    if query(newer, when).item():
        st.warning("Cases or runs have been added since.")
    for failure in failures.iter_rows(named=True):
        st.markdown(f"**{plain(failure['description'])}** Rows that fail:")
        st.text(failure["examples"] or "")
    counts = {"checked_rows": "Rows checked", "failing_rows": "Rows failing"}
    table(checks, {"outcome": "Outcome", "suite": "Suite", "description": "Expectation"} | counts, tall=True)
