"""What a study's chart of the mean would miss, in the user's units."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.cache import cached
from ..base.errors import InputError
from ..base.inputs import Floats, matched
from ..base.phrases import listing, rounded
from ..charts.sensitivity import WITHIN, detectable_steps
from ..study.reference_data import ReferenceData
from ..study.schemes.mean import MeanScheme
from ..study.schemes.t2 import T2Scheme
from ..study.study import Study, latest_parts, mean_scheme_of

_LOW_SENSITIVITY_SD = 6  # A chart that needs a step of more standard deviations than this has low sensitivity.
# The batch chart must find a shift in one batch among dozens of summaries, and its sd leaves out the noise within a
# batch. Simulated references of 15 to 30 good batches need 4 to 9 of these, and real batches more.
_LOW_BATCH_SENSITIVITY_SD = 15
_MUCH_HARDER = 2  # A step this many times the T² chart's is a real loss, far beyond the error in either figure.
_LARGE_STEP = 3  # In standard deviations. A smaller step stays within the variable's usual range, so it is no warning.
_CURVE_POINTS = 24  # These draw a smooth power curve.
_NAMED = 3  # A sentence names at most this many variables.

REMEDY = "Exclude upsets from the reference, add good rows to it, or chart fewer variables."
_BATCH_REMEDY = "Exclude unusual batches from the reference, add good batches to it, or chart fewer variables."


@dataclass(frozen=True, eq=False)
class DetectableShifts:
    """A chart's sensitivity. Each series is by variable, with the hardest to detect first.

    Attributes
    ----------
    steps
        The smallest steps that are found nine times in ten, in the variables' `units`.
    sd
        The standard deviations of the variables' reference rows or, for batches, of the batches' mean levels.
    least
        The least step that was found at each place tried, with a column per variable.
    noun, chart
        What a point is called, "row", "subgroup" or "batch", and what the chart is called.
    t2_steps
        The `steps` of the T² chart, if this is another chart and the reference supports both.
    of_batches
        Whether a step is a shift of a whole curve, which the chart must find in that one batch.
    """

    steps: pd.Series
    sd: pd.Series
    least: pd.DataFrame
    units: dict[str, str]
    noun: str
    chart: str = T2Scheme.title
    t2_steps: pd.Series | None = None
    of_batches: bool = False

    @property
    def _largest_acceptable_sd(self) -> int:
        return _LOW_BATCH_SENSITIVITY_SD if self.of_batches else _LOW_SENSITIVITY_SD

    @property
    def remedy(self) -> str:
        """What to do about low sensitivity."""
        return _BATCH_REMEDY if self.of_batches else REMEDY

    @property
    def low_sensitivity_variables(self) -> list[str]:
        """The variables in which the chart has low sensitivity."""
        return list(self.steps.index[self.steps > self._largest_acceptable_sd * self.sd])

    @property
    def harder_than_t2(self) -> list[str]:
        """The variables in which this chart needs a large step, and the T² chart a much smaller one."""
        if self.t2_steps is None:
            return []
        is_harder = (self.steps > _MUCH_HARDER * self.t2_steps) & (self.steps > _LARGE_STEP * self.sd)
        return list(self.steps.index[is_harder])

    def found(self, shift: float) -> pd.Series:
        """Return how often a step of so many of each variable's standard deviations is found."""
        return (self.least <= shift * self.sd).mean()

    def power_curve(self, shift: float) -> pd.Series:
        """Return how often a step is detected, averaged over the variables, for sizes that reach past `shift`."""
        sizes = np.linspace(0, max(self._largest_acceptable_sd, shift), _CURVE_POINTS + 1)[1:]
        return pd.Series([self.found(size).mean() for size in sizes], sizes)

    def amount(self, name: str) -> str:
        """Return a variable's step with its unit."""
        return f"{rounded(self.steps[name])} {self.units.get(name, '')}".strip()

    def sentence(self) -> str:
        """State the step in the variable that is hardest to detect."""
        name = self.steps.index[0]
        sentence = f"The chart detects a shift of {self.amount(name)} in {name} within {WITHIN} {self.noun}s"
        if self.of_batches:
            sentence = f"The chart detects a shift of {self.amount(name)} in the whole curve of {name}, in one batch"
        if len(self.steps) > 1:
            sentence += ". It is least sensitive to this variable"
        return f"{sentence}."

    def comparison(self) -> str:
        """Say where the T² chart is much more sensitive than this one, or return "" if it is nowhere."""
        harder = self.harder_than_t2
        if self.t2_steps is None or not harder:
            return ""
        name = harder[0]
        needed = rounded(self.steps[name] / self.sd[name])
        needed_by_t2 = rounded(self.t2_steps[name] / self.sd[name])
        return (
            f"The {self.chart} chart has low sensitivity in {listing(harder, _NAMED)}. "
            f"It needs a shift of {needed} sd in {name}, where the T² chart needs {needed_by_t2} sd."
        )

    def warning(self) -> str:
        """Warn of low sensitivity, or return "" if there is none. If the T² chart would cure it, say so."""
        insensitive = self.low_sensitivity_variables
        harder = self.harder_than_t2
        if set(insensitive) <= set(harder):
            return self.comparison()
        name = insensitive[0]
        step = f"{self.amount(name)} ({rounded(self.steps[name] / self.sd[name])} sd)"
        if len(insensitive) > 1:
            step += f" in {name}"
        warning = f"The chart has low sensitivity in {listing(insensitive, _NAMED)}: the detectable shift is {step}."
        if harder:
            warning += f" The T² chart detects much smaller shifts in {listing(harder, _NAMED)}."
        return warning


@cached()
def detectable_shifts_of(scheme: MeanScheme) -> DetectableShifts | None:
    """Measure the sensitivity of a study's chart, or return None if the study has no reference."""
    reference_data = scheme.reference_data
    if not reference_data.exists:
        return None
    least = scheme.least_steps()
    steps = detectable_steps(least)
    noun = "row" if reference_data.subgroup is None else "subgroup"
    if reference_data.of_batches:
        noun = "batch"
        row_sd = _sd_between_batches(reference_data)
    elif reference_data.summary:
        row_sd = reference_data.reference().sd
    else:
        row_sd = reference_data.training().values.std(axis=0, ddof=1)
    sd = pd.Series(row_sd, steps.index)
    order = (steps / sd).sort_values(ascending=False, kind="stable").index
    t2_steps = _t2_steps(scheme)
    return DetectableShifts(
        steps=steps[order],
        sd=sd[order],
        least=least[order],
        units=scheme.units,
        noun=noun,
        chart=scheme.title,
        t2_steps=None if t2_steps is None else t2_steps[order],
        of_batches=reference_data.of_batches,
    )


def _sd_between_batches(reference_data: ReferenceData) -> Floats:
    """Return the standard deviation of each variable's mean level over the reference batches.

    It is at least that of a rounding error, as in the model, so that a set point has a scale too.
    """
    model = reference_data.batch_model()
    data = reference_data.rows()
    readings = pd.DataFrame(matched(data.frame, model.variables))
    levels = readings.groupby(data.grouping(reference_data.subgroup).codes()).mean().loc[model.kept]
    return np.asarray(np.fmax(levels.std().to_numpy(), model.peaks.steps / np.sqrt(12)))


def _t2_steps(scheme: MeanScheme) -> pd.Series | None:
    """Return the steps that the study would find if it were switched to the T² chart, if it can be."""
    if isinstance(scheme, T2Scheme) or scheme.reference_data.of_batches:
        return None
    t2 = T2Scheme(
        reference_data=scheme.reference_data,
        new=scheme.new,
        fitted=scheme.fitted,
        follow=scheme.follow,
        limit=scheme.limit,
    )
    try:
        return detectable_steps(t2.least_steps())
    except InputError:  # The reference is singular, for example.
        return None


def low_sensitivity_warnings(study: Study) -> list[str]:
    """Return a warning for each product or machine whose chart has low sensitivity in some variable."""
    warnings = []
    for prefix, _, part in latest_parts(study):
        with suppress(InputError):  # The chart itself says why it has no reference.
            shifts = detectable_shifts_of(mean_scheme_of(part))
            if shifts and shifts.warning():
                warnings.append(prefix + shifts.warning())
    return warnings
