"""The lesson in which a class looks for a hidden fault."""

import streamlit as st

from mspc_core.study import Study, labels_of
from mspc_core.teaching import (
    KINDS,
    REFERENCE_ROWS,
    STARTS,
    VARIABLES,
    HiddenFault,
    answers_at,
    first_alarm,
    planted,
    secret_fault,
    standardised,
)

from ... import shell, ui
from ...figures.control import control_figure, pane_of
from ...figures.lessons import aligned, variable_strips
from ...session import state

_SIZE = (
    "This is the size of a step or a stuck reading, in standard deviations. A spike is twice as large, and so is a "
    "drift at the last row. A wider spread multiplies the standard deviation by 1 plus this size."
)


def _hide() -> None:
    st.session_state["reveal"] = False


def find_the_shift() -> None:
    ui.headline("One fault is hidden in these rows. Find its variables, its kind and its start.")
    left, right = st.columns(2, gap="large")
    with left:
        with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
            number = st.number_input("Puzzle", 1, 9_999, 1, width=130, on_change=_hide, **ui.kept("puzzle"))
            size = st.slider("Size of the fault (sd)", 0.5, 4.0, 2.0, 0.25, help=_SIZE, **ui.kept("lesson size"))
        shown = st.toggle("Show the answer", key="reveal")
        answer = st.container()
        fault = _edited(secret_fault(number), number) if shown else secret_fault(number)
        study, rows = ui.computed(planted, fault, size, number)
        at = first_alarm(study, fault) if shown else None
        with answer:
            if shown:
                _answer(study, fault, at)
            else:
                st.markdown(
                    "It may be a **step**, a slow **drift**, a single **spike**, a wider **spread** or a **stuck** "
                    "sensor. Guess from the charts, or send the rows to Monitor and click an alarm."
                )
        with st.container(horizontal=True):
            if st.button("Send to Monitor"):
                state.open_study(study)
                shell.go("monitor")
            st.download_button(
                "Download", rows.to_csv(index=False), f"simulated-puzzle-{number}.csv", "text/csv", on_click="ignore"
            )
        ui.caption(f"The data are simulated. Rows 1 to {REFERENCE_ROWS} are the reference, and are not drawn.")
    with right:
        shaded = [(fault.start, fault.end)] if shown and fault.parts else []
        picked = None if at is None else ("mean", at)
        chart = control_figure([pane_of(study, "mean")], labels_of(study), height=190, picked=picked, shaded=shaded)
        strips = variable_strips(standardised(rows), shaded)
        for name, figure in zip(("chart", "variables"), aligned(chart, strips), strict=True):
            ui.figure(figure, f"lesson 2 {name}")


def _edited(fault: HiddenFault, number: int) -> HiddenFault:
    with st.expander("Add a fault of your own"):
        left, right = st.columns(2)
        kind = left.selectbox("Kind", KINDS, KINDS.index(fault.kind), key=f"kind {number}")
        first = REFERENCE_ROWS + 1
        earliest, latest = (first + start for start in STARTS)
        row = right.number_input("From row", earliest, latest, first + fault.start, key=f"start {number}")
        signs = dict(zip(VARIABLES, fault.signs, strict=True))
        up, down = (
            side.multiselect(word, signs, [name for name in signs if signs[name] == sign], key=f"{word} {number}")
            for side, word, sign in ((left, "Up", 1), (right, "Down", -1))
        )
        ui.caption("The dispersion increases for the variables in both lists." if kind == "spread" else "")
    return HiddenFault(kind, tuple((name in up) - (name in down) for name in signs), row - first)


def _answer(study: Study, fault: HiddenFault, at: int | None) -> None:
    ui.answer(f"The answer: {fault.words}.")
    if at is None:
        if fault.parts:
            st.info("The chart misses this fault. Make it larger, or try another puzzle.")
        return
    answers = ui.computed(answers_at, study, at, fault)
    table = answers.assign(right=answers["right"].map({True: "✓ yes", False: "✗ no"}))
    ui.small_table(
        table.reset_index().set_axis(["method", "diagnosis of the circled alarm", "correct?"], axis=1), len(table)
    )
    ui.caption(
        "Only the automatic diagnosis must also name the kind of fault. The other methods examine the same rows, "
        "and the WJPLM methods are told how many variables moved."
        if fault.moves_level
        else "The other methods look only for a shift of the mean, so they cannot name this kind of fault."
    )
