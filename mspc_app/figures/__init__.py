"""Plotly figures. Nothing here imports Streamlit, so the report draws the same ones."""
