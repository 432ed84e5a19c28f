"""The Streamlit app. It reads the warehouse's views and aggregates in SQL."""
