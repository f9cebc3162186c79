"""Download, open and delete a study."""

import io

import streamlit as st

import mspc_core as mspc
from mspc_core.storage import data_folder
from mspc_core.study import Study, check_study

from ... import shell, ui
from ...session import saving, state
from ...wording import file_name
from ..data import uploads


def download_button(study: Study) -> None:
    """Offer the study as a file, which is made only when the button is clicked."""
    tab = saving.tab()

    def contents() -> bytes:
        stream = io.BytesIO()
        mspc.save_study(tab.adopted(), stream)
        return stream.getvalue()

    hint = "The file contains the data, settings, control limits and notes."
    st.download_button(
        "Download the study",
        contents,
        file_name(study, ".mspc"),
        "application/octet-stream",
        on_click="ignore",
        help=hint,
    )


def file_actions(study: Study) -> None:
    """Show the controls that open a study file, and those that download or delete the open study."""
    left, right = st.columns(2, gap="medium")
    with left, ui.guard():
        file = st.file_uploader("Open a study file", key=f"study file {uploads.generation()}")
        if file:
            opened = mspc.load_study(file.getvalue())
            check_study(opened)
            state.open_study(opened)
            uploads.clear()
            shell.go("monitor")
    with right:
        st.markdown(f"Open in this tab: **{ui.plain(study.title)}**")
        with st.container(horizontal=True):
            download_button(study)
            with st.popover("Delete", disabled=not saving.tab().slot):
                st.markdown("This removes the saved data and notes permanently. Downloaded files are not affected.")
                st.button("Delete this study", type="primary", on_click=ui.guarded(state.delete))
        if saving.tab().unsaved:
            where_saved = "The latest changes are in this tab only. Download the study to keep them."
        else:
            where_saved = f"Every change is saved in {data_folder()} until you delete the study."
        ui.caption(where_saved, "Anyone who has this page's address can edit it. To share it, give the view-only link.")


def viewed_study(study: Study) -> None:
    """Show what a view-only tab offers in place of the ways to load or open data."""
    with st.container(horizontal=True, vertical_alignment="center"):
        download_button(study)
        shell.link("wall", "Wall display")
        ui.caption("This link is for viewing only. To work on a copy, download the study and open it in a new tab.")
