"""The script that Streamlit runs."""

import streamlit as st
from pricemaker.app.web import navigation

st.set_page_config(page_title="pricemaker", layout="wide")
navigation.run()
