"""The one value that holds a user's data, choices and notes.

`fields.py` has its fields, and `parts.py` cuts it into the parts that compute its results.
"""

from dataclasses import dataclass, replace
from typing import cast

from ..base.errors import InputError
from ..base.inputs import check_whole, find_columns
from ..base.phrases import quoted
from ..charts.chart import Chart
from ..charts.dispersion.chart import DispersionChart
from ..diagnosis.verdict.statement import Verdict
from ..models.components import ComponentModel
from ..models.reference import Reference
from ..rows.dataset import check_same_units, units_of
from .choices import Stage
from .fields import StudyFields
from .outbox import HeldBack
from .parts import (
    dispersion_scheme_of,
    drawn_schemes,
    focus,
    in_force,
    labels_of,
    latest_parts,
    mean_scheme_of,
    new_data_of,
    parts_of,
    reference_data_in_force,
    scheme_of,
    schemes_of,
    specifications_for,
)

# The functions of `parts.py` may also be imported from here, together with the `Study` that they take.
__all__ = [
    "REDRAWN",
    "Study",
    "check_study",
    "dispersion_scheme_of",
    "drawn_schemes",
    "focus",
    "in_force",
    "labels_of",
    "latest_parts",
    "latest_refusal",
    "mean_scheme_of",
    "new_data_of",
    "parts_of",
    "reference_data_in_force",
    "rows_received",
    "schemes_of",
    "specifications_for",
    "unknown_drift_notes",
    "with_redrawn_notice_shown",
]

REDRAWN = (
    "This study's fitted chart has been redrawn by a method that misses fewer faults, so its alarms may differ. "
    "Every note is kept, and Review lists any whose rows no longer alarm."
)


@dataclass(frozen=True, kw_only=True)
class Study(StudyFields):
    """A user's data, choices and notes. Change one with `dataclasses.replace`. What its methods return is cached.

    Parameters
    ----------
    variables
        The columns to chart.
    reference_data, new_data
        Rows from a period of good production, and the rows to monitor: each a `Dataset` or a DataFrame.
    summary
        A `Summary` that stands in for reference data.
    exclusions
        The reference rows that are left out, as `Exclusion`s.
    estimator
        For screening the reference; see `phase1_chart`.
    subgroup, label
        A column name or a size that forms subgroups, and the column of times or labels.
    title, simulated
        The study's name, and whether its data are simulated.
    chart_type, smoothing, n_components
        The chart of the mean: "t2", "mewma" with its smoothing constant, or "pca" with its number of components.
        With "batch", each subgroup is a batch with a curve for every variable; see `fit_batches`.
    phase
        For batches: the column that names their phases, if there is one.
    chart_settings
        The settings of any other chart of the mean, as `{chart: {name: value}}` or as triples of those.
    limit, dispersion, prior
        A `LimitChoice`, a `DispersionChoice`, and the `Prior` of the Bayesian diagnosis.
    notes
        What reviews found, as `Note`s.
    fitted, follow
        Whether every chart's limits are fitted to this plant, and the variables that may drift; see `fit_plant`.
    reading
        How further files are read and arranged. The Data page sets it.
    specifications
        A `Specification` by variable, as a mapping or as pairs.
    by
        A column of products or machines. Each value gets a reference of its own, from its own reference rows.
    stages
        The later references; see `rebaselined`.
    waiting, arrivals
        Rows that wait for the rest of their subgroup, and the UTC times of the latest appends; see `append_rows`.
    product_specifications
        With `by`: triples of a value, a variable and a `Specification`, which take the place of those for all values.
    wandering
        Variables that may drift besides those that the reference shows to. As for those in `follow`, fitted
        charts allow for their drift, and never report it.
    untold
        Which of the "pages" and the "commands" have yet to say that an older release drew the fitted chart otherwise.
    outbox
        What `mspc check` and `mspc watch` have found, and not yet printed or delivered.
    held_back
        The files that those commands have refused, or of which they have held rows back. Each has a `sentence`.
    history
        The record of changes, oldest first, each with `when` and `words`. It plays no part in comparing studies.
    """

    @property
    def units(self) -> dict[str, str]:
        """The unit of each variable that has one."""
        return units_of(self.variables, self.new_data, self.reference_data)

    def reference(self) -> Reference:
        """Return the mean and covariance of the reference data less its exclusions, or of the summary.

        With stages or `by`, this is the reference of the last point.
        """
        return reference_data_in_force(self).reference()

    def components(self) -> ComponentModel:
        """Return the principal components of the reference data."""
        if self.of_batches:
            return reference_data_in_force(self).batch_model().components
        behaviour = mean_scheme_of(self).behaviour()
        return reference_data_in_force(self).components(self.n_components, behaviour)

    def chart(self) -> Chart:
        """Return the chart of the new data's mean."""
        chart = scheme_of(self, "mean").chart()
        notes = unknown_drift_notes(self)
        return replace(chart, notes=(*chart.notes, *notes)) if notes else chart

    def dispersion_chart(self) -> DispersionChart:
        """Return the Dispersion chart of the new data."""
        if self.of_batches:
            raise InputError("A study of batches has no Dispersion chart. Its `chart` judges the spread in each phase.")
        return cast(DispersionChart, scheme_of(self, "spread").chart())

    def verdict(self, at: int, span: tuple[int, int] | None = None) -> Verdict:
        """Return the diagnosis of the chart's point at position `at`. See `diagnose`, which also explains `span`."""
        return scheme_of(self, "mean").verdict(at, span)

    def rebaselined(self, first_row: int, last_row: int, reason: str = "", *, only: str | None = None) -> "Study":
        """Start a new stage, after a deliberate change. Earlier points keep their limits, diagnoses and notes.

        Parameters
        ----------
        first_row, last_row
            Positions in the new data, both included. These rows are the reference from `first_row` on.
        reason
            What was changed, for the chart and the report.
        only
            With `by`: the one value that this is for. By default, every value that has enough rows in the period.

        Returns
        -------
        Study
        """
        product = None if only is None else str(only)
        return _with_stage(self, Stage(first_row, last_row, reason, product))

    def accepted(self, first_row: int, last_row: int, reason: str = "", *, only: str | None = None) -> "Study":
        """Say that some new rows were normal, such as a load or a season that the reference lacks.

        They join the reference from `first_row` on. Earlier points keep their limits, diagnoses and notes.

        Parameters
        ----------
        first_row, last_row
            Positions in the new data, both included.
        reason
            Why they were normal, for the chart and the report.
        only
            With `by`: the one value that this is for. By default, every value that has rows in the period.

        Returns
        -------
        Study
        """
        if self.summary:
            raise InputError("Rows cannot be added to a typed summary. Load reference rows, or start a new stage.")
        product = None if only is None else str(only)
        return _with_stage(self, Stage(first_row, last_row, reason, product, adds=True))


def _with_stage(study: Study, stage: Stage) -> Study:
    """Return the study with this stage, which replaces any that begins at the same row for the same product."""
    check_whole("The stage's last row", stage.last_row, 0, len(new_data_of(study).rows()) - 1)
    kept = [other for other in study.stages if (other.first_row, other.only) != (stage.first_row, stage.only)]
    replaced = set(study.stages) - set(kept)
    if stage.adds and any(not other.adds for other in replaced):
        raise InputError("A stage begins at that row, and would be lost. Choose a period that begins later.")

    stages = sorted([*kept, stage], key=lambda other: other.first_row)
    staged = replace(study, stages=tuple(stages))
    new_parts = [part for segment, part in parts_of(staged) if segment and segment.stage == stage]
    if not new_parts:
        raise InputError(
            f"No {study.by or 'stage'} has enough rows in that period for a reference. Choose a longer one."
        )
    for part in new_parts:
        mean_scheme_of(part).check()
    return staged


def check_study(study: Study) -> None:
    """Raise the `InputError`, if there is one, that keeps a study from being charted."""
    if not study.variables:
        raise InputError("No variable is chosen. Choose at least one.")
    data = study.new_data
    if data:
        find_columns(data.frame.columns, new_data_of(study).required_columns, f"the new data (“{data.name}”)")
        if study.reference_data:
            check_same_units(study.reference_data, data, study.variables)
    if study.by and study.summary:
        raise InputError(f"A typed summary cannot give each {study.by} a reference. Load reference rows.")
    mean_scheme_of(study).check()
    if data:
        new_data_of(study).values()


def unknown_drift_notes(study: Study) -> tuple[str, ...]:
    """Return a note if drift is allowed in a name that the study does not have, which is probably misspelt.

    A column that is merely not charted at present needs no note.
    """
    known = set(study.variables)
    for data in (study.reference_data, study.new_data):
        if data is not None:
            known.update(data.frame.columns)
    allowed_to_drift = dict.fromkeys((*(study.follow or ()), *study.wandering))
    unknown = [name for name in allowed_to_drift if name not in known]
    if not unknown:
        return ()
    return (f"Drift is allowed in {quoted(unknown)}, but the study has no such variable. Check the spelling.",)


def with_redrawn_notice_shown(study: Study, audience: str) -> Study:
    """Return the study with a record that the "pages" or the "commands" have shown the `REDRAWN` notice."""
    return replace(study, untold=tuple(other for other in study.untold if other != audience))


def rows_received(study: Study) -> int:
    """Return how many new rows the study has had, with those that wait and those that have moved to an archive."""
    last_row = study.new_data.first_row + len(study.new_data) - 1 if study.new_data else 0
    return last_row + len(study.waiting or ())


def latest_refusal(study: Study) -> HeldBack | None:
    """Return the latest input if it was wholly refused, and no row has come since."""
    for refusal in study.held_back:
        if refusal.refused_after == rows_received(study):
            return refusal
    return None
