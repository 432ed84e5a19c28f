"""A read-only SQL console."""

import streamlit as st
from pricemaker.app.web.session import download, warehouse
from pricemaker.warehouse.console import MOST_ROWS, MOST_SECONDS, confined_query
from pricemaker.warehouse.file.schema import SQL


def show() -> None:
    texts = (path.read_text("utf-8") for path in sorted((SQL / "examples").glob("*.sql")))
    examples = {text.splitlines()[0].removeprefix("-- "): text for text in texts}
    question = st.selectbox("Start from a question", list(examples))
    with st.form("console", border=False):
        text = st.text_area("Query", examples[question], height=220)
        st.form_submit_button("Run", type="primary")
    st.caption(
        f"One SELECT, read-only, with no access to files. At most {MOST_ROWS:,} rows and {MOST_SECONDS:g} seconds."
    )
    result = st.container()
    with st.expander("Views and their columns", expanded=True):
        views = warehouse().describe().filter(kind="view").sort("start_here", descending=True, maintain_order=True)
        topics, grains = (dict(views.select("name", column).rows()) for column in ("topic", "grain"))
        view = st.selectbox("View", list(topics), format_func=lambda name: f"{name} ({topics[name].lower()})")
        st.text(grains[view] or "")
        st.dataframe(warehouse().describe(view), hide_index=True)
    with result:
        rows, cut = confined_query(warehouse(), text)
        st.dataframe(rows, hide_index=True)
        if cut:
            st.warning(f"Only the first {MOST_ROWS:,} rows are shown. `pricemaker sql` gives all of them.")
        download("Download (CSV)", rows, "query.csv")
