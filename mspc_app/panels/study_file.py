"""Download, open, rename and delete a study."""

import io
import re

import streamlit as st

import mspc_core as mspc
from mspc_core.storage.store import data_folder
from mspc_core.study.study import Study, check_study

from .. import saving, shell, state, ui
from . import uploads


def file_name(study: Study, ending: str) -> str:
    return (re.sub(r"[^\w-]+", "-", study.title).strip("-")[:60] or "study") + ending


def download_button(study: Study) -> None:
    def contents() -> bytes:
        stream = io.BytesIO()
        mspc.save_study(study, stream)
        return stream.getvalue()

    hint = "One file with the data, choices, limits and notes."
    st.download_button(
        "Download the study",
        contents,
        file_name(study, ".mspc"),
        "application/octet-stream",
        on_click="ignore",
        help=hint,
    )


def saved_study(study: Study) -> Study | None:
    left, right = st.columns(2, gap="medium")
    with left, ui.guard():
        file = st.file_uploader("Open a study file", key=f"study file {st.session_state.get('uploads', 0)}")
        if file:
            opened = mspc.load_study(file.getvalue())
            check_study(opened)
            state.open_study(opened)
            uploads.clear()
            shell.go("monitor")
    with right:
        st.text_input(
            "This study's title",
            **ui.bound("title", study.title, lambda title: state.change(title=title.strip() or study.title)),
        )
        with st.container(horizontal=True):
            download_button(study)
            with st.popover("Delete", disabled=not saving.slot()):
                st.markdown("This removes the saved data and notes for good. Files that you downloaded stay.")
                st.button("Delete this study", type="primary", on_click=state.delete)
        ui.caption(
            f"Every change is saved in {data_folder()} until you delete the study. "
            "This page's address opens it again, for anyone who has the link."
        )
    return study
