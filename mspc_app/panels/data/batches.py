"""Asking whether the rows are the curves of batches, and which columns name the batches and their phases."""

import streamlit as st

from mspc_core.preparing import (
    BatchColumns,
    BatchGuess,
    check_rows_have_batches,
    guess_batches,
    guess_phase,
    possible_batch_columns,
    with_batches_gathered,
)
from mspc_core.rows import FILE_COLUMN, Dataset

from ... import ui

_HELP = (
    "A batch, a cycle or a tightened screw gives a curve for each variable. "
    "It is charted as one point, which compares its curves with those of the good ones."
)
_FIELD_WIDTH = 210  # This is in pixels.
_MOST_PHASES = 100  # A column with more values is not offered as the column of phases.


def files_question(guess: BatchGuess | None, key: str) -> bool:
    """Ask whether each of several files is one batch. Without a `guess` that they are, it is only a switch."""
    if guess is None:
        return st.toggle("Each file is one batch", key=f"file batches {key}", help=_HELP)
    question = "The files have curves of a similar shape. Is each file a batch?"
    return _yes_or_no(question, guess.is_strong, f"file batches? {key}")


def batch_choice(
    data: Dataset, variables: tuple[str, ...], current: BatchColumns | None, *, is_new: bool, by_file: bool = False
) -> BatchColumns | None:
    """Ask whether the rows form batches. Return their columns, or None if they do not.

    The inputs open on the `current` columns. A guess changes that only if the data `is_new`. With `by_file`, the user
    has already said that each file is a batch, and is asked only for the phases.
    """
    key = str(hash((data, current, is_new)))
    if by_file:
        return BatchColumns(FILE_COLUMN, _phase_input(data, variables, FILE_COLUMN, current, key))
    options: list[str | int] = list(ui.computed(possible_batch_columns, data, variables, heavy=True))
    if current and current.batch not in options:
        options.insert(0, current.batch)
    if not options:
        return None
    guess = ui.computed(guess_batches, data, variables, heavy=True)
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        if guess and is_new:
            question = f"The rows of each “{guess.column}” have curves of a similar shape. Is each a batch?"
            are_batches = _yes_or_no(question, bool(current) or guess.is_strong, f"batches? {key}")
        else:
            label = "The rows are the curves of batches"
            are_batches = st.toggle(label, value=bool(current), key=f"batches {key}", help=_HELP)
        if not are_batches:
            return None
        default = guess.column if guess else options[0]
        batch = st.selectbox(
            "Batches",
            options,
            index=options.index(current.batch if current else default),
            format_func=lambda option: f"By {option}" if isinstance(option, str) else f"Every {option:,} rows",
            key=f"batch column {key}",
            width=_FIELD_WIDTH,
        )
        check_rows_have_batches(data, batch)
        return BatchColumns(batch, _phase_input(data, variables, batch, current, key))


def _yes_or_no(question: str, default: bool, key: str) -> bool:
    labels = {True: "Yes: one point for each batch", False: "No"}
    return st.radio(
        ui.plain(question),
        list(labels),
        index=list(labels).index(default),
        format_func=labels.__getitem__,
        horizontal=True,
        key=key,
        help=_HELP,
    )


def _phase_input(
    data: Dataset, variables: tuple[str, ...], batch: str | int, current: BatchColumns | None, key: str
) -> str | None:
    """Ask which column names the phases, and return it, or None."""
    if current and current.batch == batch:
        default = current.phase
    else:
        gathered = ui.computed(with_batches_gathered, data, batch, heavy=True)
        default = ui.computed(guess_phase, gathered, variables, batch, heavy=True)
    columns = [name for name in ui.computed(_columns_with_few_values, data, heavy=True) if name != batch]
    options = list(dict.fromkeys([None, *columns, default]))
    return st.selectbox(
        "Phases (optional)",
        options,
        index=options.index(default),
        format_func=lambda name: "None: four quarters" if name is None else f"By {name}",
        key=f"phase {batch} {key}",
        width=_FIELD_WIDTH,
        help="With a column of phases or recipe steps, each phase is compared with the same phase of the good batches. "
        "Without one, each batch is cut into quarters.",
    )


def _columns_with_few_values(data: Dataset) -> list[str]:
    return [str(name) for name, n_values in data.frame.nunique().items() if 1 < n_values <= _MOST_PHASES]
