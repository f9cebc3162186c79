"""The two ways to accept an episode or a period: allow its variables to drift, or add it to the reference."""

from collections.abc import Sequence
from dataclasses import replace

import streamlit as st

from mspc_core.base import capital, listing
from mspc_core.review import cost_of_accepting
from mspc_core.study import Study, labels_of, mean_scheme_of

from ... import ui
from ...session import state


def allow_drift(names: Sequence[str], key: str) -> None:
    """Draw a button that allows drift in all these variables at once."""
    if not names or state.view_only():
        return

    def allow() -> None:
        def edit(latest: Study) -> Study:
            can_be_fitted = latest.reference_data is not None and not (latest.summary or latest.of_batches)
            allowed_to_drift = tuple(dict.fromkeys((*latest.wandering, *names)))
            allowed = replace(latest, wandering=allowed_to_drift, fitted=latest.fitted or can_be_fitted)
            mean_scheme_of(allowed).check()
            return allowed

        with ui.guard():
            state.update(edit)

    limits = (
        "the control limits stay as they are" if state.study().of_batches else "limits will be fitted to this plant"
    )
    hint = (
        f"Slow changes in {listing(names, len(names))} will no longer count as drifting, and {limits}. "
        "Use this for conditions such as ambient temperature or load. Do not use it for wear, or "
        "for a step that nobody has explained."
    )
    label = f"Allow drift in {listing(names, 2)}"
    st.button(ui.plain(label), key=f"wander {key}", on_click=allow, help=ui.plain(hint))


def was_normal(study: Study, rows: tuple[int, int], only: str | None, key: str) -> None:
    """Offer to add a period to the reference, and show what that would cost before anything changes.

    `rows` are its first and last row of the new data. `only` restricts it to one product or machine.
    """

    def accept() -> None:
        reason = st.session_state[f"normal reason {key}"].strip()
        with ui.guard():
            state.update(lambda latest: latest.accepted(*rows, reason, only=only))

    if study.summary or not study.reference_data:
        return
    fold = ui.fold("This was normal", f"normal {key}")
    if not fold.open:
        return
    with fold, ui.guard():
        labels = labels_of(study)
        first, last = labels.points.span_of(*rows)
        cost, warnings = ui.computed(cost_of_accepting, study, *rows, only)
        period_name = capital(labels.short(first))
        if last > first:
            period_name += f" to {labels.short(last)}"
        st.markdown(ui.plain(f"{period_name} would be added to the reference for all later points. {cost}"))
        ui.cautions(warnings)
        with st.form(f"normal {key}", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
            st.text_input("Why it was normal", key=f"normal reason {key}", placeholder="such as: summer load")
            st.form_submit_button("Add to the reference", on_click=accept, type="primary")
