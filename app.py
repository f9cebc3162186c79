"""Starts the dashboard: `streamlit run app.py`."""

from pathlib import Path

from mspc_app.shell import run

run(Path(__file__).parent / "pages")
