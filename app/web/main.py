"""The script that Streamlit runs."""

from functools import partial

import streamlit as st
from pricemaker.app.web.navigation import PAGES, draw

st.set_page_config(page_title="pricemaker", layout="wide")
st.navigation(
    {
        section: [st.Page(partial(draw, page.path), title=page.title, url_path=page.path) for page in pages]
        for section, pages in PAGES.items()
    },
    expanded=True,
).run()
