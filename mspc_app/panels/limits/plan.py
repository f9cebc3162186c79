"""The inputs of the Limits page: the target ARL₀, the shift to detect, and the size of the reference."""

from dataclasses import dataclass
from functools import partial

import pandas as pd
import streamlit as st

from mspc_core import InputError
from mspc_core.base import count
from mspc_core.limits import MAX_ARL, Setting, setting_of
from mspc_core.study import Study, labels_of, new_data_of, reference_data_in_force, setting_for

from ... import ui
from ...session import state

_LEAST_ARL = 2  # With a lower target, most points would signal.
_TARGET_HINT = (
    "The in-control average run length (ARL₀) is the average number of {points} until a false alarm. "
    "A new target is only previewed until you use a limit."
)
_SHIFT_HINT = (
    "The change in the mean, in standard deviations (sd) of one row. ARL₁ is the average number of points until "
    "the chart signals it. A change that goes against the usual correlations is detected sooner."
)
_BATCH_SHIFT_HINT = "The shift of one variable's whole curve, in standard deviations (sd) of the batches' mean levels."
_BATCH_SHIFT = 5.0  # In standard deviations. About half of such shifts are found, and hardly any of 1 sd.


@dataclass(frozen=True)
class Plan:
    """What the user is designing limits for.

    `setting` is the size of the reference, and `loaded` says whether that is the study's own. `arl0` is the target in
    points, and `shift` is in standard deviations. `interval` is the usual time between points, if they have times.
    """

    setting: Setting
    loaded: bool
    arl0: float
    shift: float
    interval: pd.Timedelta | None

    def basis(self) -> str:
        """State what the calculated run lengths assume."""
        setting = self.setting
        size = count(setting.m, "row") if setting.n == 1 else f"{count(setting.m, 'subgroup')} of {setting.n}"
        reference = "known parameters" if setting.known else f"a reference of {size}"
        return f"The figures are for {count(setting.p, 'variable')}, {reference} and normal, independent data."


def target_inputs(study: Study, interval: pd.Timedelta | None) -> tuple[float, float]:
    """Ask for the target ARL₀ and the shift, and return them in points and in standard deviations."""
    points = "batches" if study.of_batches else "points"
    points_per_unit = {points: 1.0}
    if interval:
        points_per_unit["hours"] = pd.Timedelta(hours=1) / interval
        points_per_unit["days"] = pd.Timedelta(days=1) / interval
    unit = st.session_state.get("target unit", points)
    n_points_in_unit = points_per_unit.get(unit, 1.0)
    in_force = study.limit.arl0
    # A target in points is shown as a whole number, and one in hours or days to three significant digits.
    shown = float(round(in_force)) if n_points_in_unit == 1 else float(f"{in_force / n_points_in_unit:.3g}")
    # The box is not kept across pages, so that it always opens on the target in force.
    typed = st.number_input(
        "Target ARL₀" if interval else f"Target ARL₀ ({points})",
        value=shown,
        step=10.0 if n_points_in_unit == 1 else 1.0,
        format="%g",
        help=_TARGET_HINT.format(points=points),
        width=170,
        key=f"target {state.basis(study.limit, n_points_in_unit)}",
    )
    if interval:
        st.selectbox("Unit", list(points_per_unit), width=110, label_visibility="hidden", **ui.kept("target unit"))
    shift = _shift_input(study)
    if typed == shown:
        return in_force, shift
    if not _LEAST_ARL <= typed * n_points_in_unit < MAX_ARL:
        st.error(f"ARL₀ must be from {_LEAST_ARL} to {MAX_ARL:,.0f} {points}. The figures are for {in_force:,.0f}.")
        return in_force, shift
    return typed * n_points_in_unit, shift


def _shift_input(study: Study) -> float:
    ask = partial(st.number_input, "Shift to detect (sd)", 0.05, 20.0, width=170)
    if study.of_batches:
        return ask(_BATCH_SHIFT, 1.0, help=_BATCH_SHIFT_HINT, **ui.kept("batch shift"))
    return ask(1.0, 0.25, help=_SHIFT_HINT, **ui.kept("shift"))


def interval_of(study: Study) -> pd.Timedelta | None:
    """Return the usual time between the study's points, if they have times."""
    try:
        return labels_of(study).interval if study.new_data else None
    except InputError:
        return None


def reference_setting(study: Study) -> Setting | None:
    """Return the size of the study's reference, or None if it has none that supports Hotelling T²."""
    try:
        return setting_for(reference_data_in_force(study), new_data_of(study))
    except InputError:
        return None


def setting_inputs() -> Setting:
    """Ask for the size of a reference that is yet to be collected."""
    p = st.number_input("Variables", 1, 200, 4, width=130, **ui.kept("plan p"))
    n = st.number_input("Rows per subgroup", 1, 1_000, 5, width=140, **ui.kept("plan n"))
    label = "Reference rows" if n == 1 else "Reference subgroups"
    m = st.number_input(label, 2, 10**7, 30, width=150, **ui.kept("plan m"))
    return setting_of(p, m, n, None)
