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
    secret_fault,
    simulate_puzzle,
    standardised,
)

from ... import shell, ui
from ...figures.control import control_figure
from ...figures.lessons import aligned, variable_strips
from ...figures.panes import pane_of
from ...session import state

_SIZE_HINT = (
    "This is the size of a step or a stuck reading, in standard deviations. A spike is twice as large, and so is a "
    "drift at the last row. A wider spread multiplies the standard deviation by 1 plus this size."
)


def _hide_answer() -> None:
    st.session_state["reveal"] = False


def find_the_shift() -> None:
    """Show simulated rows with one hidden fault, and on request the answer and each method's diagnosis."""
    ui.headline("One fault is hidden in these rows. Find its variables, its kind and its start.")
    left, right = st.columns(2, gap="large")
    with left:
        with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
            number = st.number_input("Puzzle", 1, 9_999, 1, width=130, on_change=_hide_answer, **ui.kept("puzzle"))
            size = st.slider("Size of the fault (sd)", 0.5, 4.0, 2.0, 0.25, help=_SIZE_HINT, **ui.kept("lesson size"))
        is_revealed = st.toggle("Show the answer", key="reveal")
        answer_area = st.container()
        fault = secret_fault(number)
        if is_revealed:
            fault = _fault_editor(fault, number)
        study, rows = ui.computed(simulate_puzzle, fault, size, number)
        alarm = first_alarm(study, fault) if is_revealed else None
        with answer_area:
            if is_revealed:
                _show_answer(study, fault, alarm)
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
        shaded = [(fault.start, fault.end)] if is_revealed and fault.parts else []
        picked = None if alarm is None else ("mean", alarm)
        chart = control_figure([pane_of(study, "mean")], labels_of(study), height=190, picked=picked, shaded=shaded)
        strips = variable_strips(standardised(rows), shaded)
        chart, strips = aligned(chart, strips)
        ui.figure(chart, "lesson 2 chart")
        ui.figure(strips, "lesson 2 variables")


def _fault_editor(fault: HiddenFault, number: int) -> HiddenFault:
    """Let the user change the fault of puzzle `number`, and return the result."""
    first_new_row = REFERENCE_ROWS + 1
    earliest, latest = (first_new_row + start for start in STARTS)
    rising = [name for name, sign in zip(VARIABLES, fault.signs, strict=True) if sign == 1]
    falling = [name for name, sign in zip(VARIABLES, fault.signs, strict=True) if sign == -1]
    with st.expander("Add a fault of your own"):
        left, right = st.columns(2)
        kind = left.selectbox("Kind", KINDS, KINDS.index(fault.kind), key=f"kind {number}")
        row = right.number_input("From row", earliest, latest, first_new_row + fault.start, key=f"start {number}")
        rising = left.multiselect("Up", VARIABLES, rising, key=f"Up {number}")
        falling = right.multiselect("Down", VARIABLES, falling, key=f"Down {number}")
        if kind == "spread":
            ui.caption("The dispersion increases for the variables in both lists.")
    # The sign is 1 for a rise and -1 for a fall. It is 0 for a variable in neither list, or in both.
    signs = tuple(int(name in rising) - int(name in falling) for name in VARIABLES)
    return HiddenFault(kind, signs, row - first_new_row)


def _show_answer(study: Study, fault: HiddenFault, alarm: int | None) -> None:
    """State the fault, and what each method makes of the point `alarm`, which is None if the chart missed it."""
    ui.answer(f"The answer: {fault.words}.")
    if alarm is None:
        if fault.parts:
            st.info("The chart misses this fault. Make it larger, or try another puzzle.")
        return
    answers = ui.computed(answers_at, study, alarm, fault)
    table = answers.assign(right=answers["right"].map({True: "✓ yes", False: "✗ no"}))
    table = table.reset_index().set_axis(["method", "diagnosis of the circled alarm", "correct?"], axis=1)
    ui.small_table(table, len(table))
    if fault.moves_level:
        ui.caption(
            "Only the automatic diagnosis must also name the kind of fault. The other methods examine the same rows, "
            "and the WJPLM methods are told how many variables moved."
        )
    else:
        ui.caption("The other methods look only for a shift of the mean, so they cannot name this kind of fault.")
