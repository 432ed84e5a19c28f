"""The command line and the Streamlit pages. No economics here."""
