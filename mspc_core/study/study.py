"""The one value that holds a user's data, choices and notes."""

from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from ..base.cache import Keyed, cached
from ..base.errors import InputError
from ..base.inputs import Ints, check_choice, check_whole, find_columns, matched, name_key
from ..base.phrases import quoted
from ..charts.chart import Chart
from ..charts.dispersion.chart import DispersionChart
from ..diagnosis.bayes.priors import Prior
from ..diagnosis.verdict.statement import Verdict
from ..limits.mewma import check_smoothing
from ..models.components import ComponentModel
from ..models.estimators import ESTIMATORS
from ..models.reference import Reference
from ..rows.dataset import Dataset, check_same_units, units_of
from ..rows.labels import Labels
from ..rows.reading import Reading
from ..tables.specification import Specification
from .chart_settings import ChartSettings, checked_settings, settings_of
from .choices import DispersionChoice, Exclusion, LimitChoice, Note, Stage, Summary
from .history.changes import Change
from .new_data import NewData
from .outbox import HeldBack, Outbox
from .reference_data import Follow, ReferenceData
from .schemes.dispersion import DispersionScheme
from .schemes.mean import MeanScheme
from .schemes.registry import SCHEMES
from .schemes.scheme import Scheme
from .schemes.staged import Staged
from .segments import Segment, segments_of


@dataclass(frozen=True, kw_only=True)
class Study(Keyed):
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
        Variables that may drift besides those that the reference shows to. Like those in `follow`, they are followed
        by fitted charts, and never said to be drifting.
    untold
        Which of the "pages" and the "commands" have yet to say that an older release drew the fitted chart otherwise.
    outbox
        What `mspc check` and `mspc watch` have found, and not yet printed or delivered.
    held_back
        The files that those commands have refused, or of which they have held rows back. Each has a `sentence`.
    history
        The record of changes, oldest first, each with `when` and `words`. It plays no part in comparing studies.
    """

    variables: tuple[str, ...]
    reference_data: Dataset | None = None
    summary: Summary | None = None
    exclusions: tuple[Exclusion, ...] = ()
    estimator: str = "ordinary"
    new_data: Dataset | None = None
    subgroup: str | int | None = None
    label: str | None = None
    title: str = "Untitled study"
    simulated: bool = False
    chart_type: str = "t2"
    smoothing: float = 0.1
    n_components: int | None = None
    limit: LimitChoice = field(default_factory=LimitChoice)
    dispersion: DispersionChoice = field(default_factory=DispersionChoice)
    prior: Prior = field(default_factory=Prior)
    notes: tuple[Note, ...] = ()
    fitted: bool = False
    follow: tuple[str, ...] | None = None
    reading: Reading = field(default_factory=Reading)
    specifications: tuple[tuple[str, Specification], ...] = ()
    by: str | None = None
    stages: tuple[Stage, ...] = ()
    waiting: Dataset | None = None
    arrivals: tuple[str, ...] = field(default=(), compare=False, repr=False)
    history: tuple[Change, ...] = field(default=(), compare=False, repr=False)
    product_specifications: tuple[tuple[str, str, Specification], ...] = ()
    wandering: tuple[str, ...] = ()
    untold: tuple[str, ...] = field(default=(), compare=False, repr=False)
    outbox: Outbox = field(default_factory=Outbox, compare=False, repr=False)
    held_back: tuple[HeldBack, ...] = field(default=(), compare=False, repr=False)
    chart_settings: ChartSettings = ()

    def __post_init__(self) -> None:
        if isinstance(self.wandering, str):
            object.__setattr__(self, "wandering", (self.wandering,))
        for name in ("variables", "exclusions", "notes", "stages", "wandering"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        for name in ("reference_data", "new_data"):
            if not isinstance(getattr(self, name), Dataset | None):
                object.__setattr__(self, name, Dataset(getattr(self, name)))
        if self.follow is not None:
            object.__setattr__(self, "follow", (self.follow,) if isinstance(self.follow, str) else tuple(self.follow))
        object.__setattr__(self, "specifications", tuple(sorted(dict(self.specifications).items())))
        own = sorted({(str(value), name): limits for value, name, limits in self.product_specifications}.items())
        object.__setattr__(self, "product_specifications", tuple((*key, limits) for key, limits in own))
        check_choice("chart_type", self.chart_type, SCHEMES)
        check_choice("estimator", self.estimator, ESTIMATORS)
        check_smoothing(self.smoothing)
        object.__setattr__(self, "chart_settings", checked_settings(self.chart_settings))

    @property
    def units(self) -> dict[str, str]:
        """The unit of each variable that has one."""
        return units_of(self.variables, self.new_data, self.reference_data)

    def reference(self) -> Reference:
        """What good production looks like: from the reference data less its exclusions, or from the summary.

        With stages or `by`, this is the reference of the last point.
        """
        return reference_data_in_force(self).reference()

    def components(self) -> ComponentModel:
        """The principal components of the reference data."""
        return reference_data_in_force(self).components(self.n_components, mean_scheme_of(self).behaviour())

    def chart(self) -> Chart:
        """The chart of the new data's mean."""
        chart = _scheme(self, "mean").chart()
        notes = unknown_drift_notes(self)
        return replace(chart, notes=(*chart.notes, *notes)) if notes else chart

    def dispersion_chart(self) -> DispersionChart:
        """The chart of the new data's spread."""
        return cast(DispersionChart, _scheme(self, "spread").chart())

    def verdict(self, at: int, span: tuple[int, int] | None = None) -> Verdict:
        """For the chart's point at position `at`; see `diagnose`."""
        return _scheme(self, "mean").verdict(at, span)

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
        return _with_stage(self, Stage(first_row, last_row, reason, None if only is None else str(only)))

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
        return _with_stage(self, Stage(first_row, last_row, reason, None if only is None else str(only), adds=True))


def _with_stage(study: Study, stage: Stage) -> Study:
    check_whole("The stage's last row", stage.last_row, 0, len(new_data_of(study).rows()) - 1)
    others = [each for each in study.stages if (each.first_row, each.only) != (stage.first_row, stage.only)]
    if stage.adds and any(not each.adds for each in set(study.stages) - set(others)):
        raise InputError("A stage begins at that row, and would be lost. Choose a period that begins later.")
    staged = replace(study, stages=tuple(sorted([*others, stage], key=lambda each: each.first_row)))
    parts = [part for segment, part in parts_of(staged) if segment and segment.stage == stage]
    if not parts:
        raise InputError(
            f"No {study.by or 'stage'} has enough rows in that period for a reference. Choose a longer one."
        )
    for part in parts:
        mean_scheme_of(part).check()
    return staged


REDRAWN = (
    "This study's fitted chart has been redrawn by a method that misses fewer faults, so its alarms may differ. "
    "Every note is kept, and Review lists any whose rows no longer alarm."
)


def told(study: Study, audience: str) -> Study:
    """Once the "pages" or the "commands" have said `REDRAWN`."""
    return replace(study, untold=tuple(each for each in study.untold if each != audience))


def rows_received(study: Study) -> int:
    """Return how many new rows the study has had, with those that wait and those that have moved to an archive."""
    last_row = study.new_data.first_row + len(study.new_data) - 1 if study.new_data else 0
    return last_row + len(study.waiting or ())


def latest_refusal(study: Study) -> HeldBack | None:
    """Return the latest input if it was wholly refused, and no row has come since."""
    return next((held for held in study.held_back if held.refused_after == rows_received(study)), None)


def _first_good(study: Study) -> ReferenceData:
    return ReferenceData(study.reference_data, study.summary, study.exclusions, study.variables, study.subgroup)


def new_data_of(study: Study) -> NewData:
    return NewData(study.new_data, study.variables, study.subgroup, study.by)


def parts_of(study: Study) -> list[tuple[Segment | None, Study]]:
    """The study as plain ones, each with one reference; in the order of their last points. A plain study is its own."""
    if not (study.by or study.stages and study.new_data):
        return [(None, study)]
    segments = segments_of(_first_good(study), new_data_of(study), study.stages)
    ranked = sorted(
        segments, key=lambda each: (each.reference_data.exists, each.whole_rows[each.shown - 1] if each.shown else -1)
    )
    return [(segment, part_for(study, segment)) for segment in ranked] or [(None, replace(study, by=None))]


def specifications_for(study: Study, segment: Segment | None) -> dict[str, Specification]:
    """By variable. One given for all products is only that of those whose reference is centred within it."""
    shared = {name_key(name): limits for name, limits in study.specifications}
    value, good = (segment.value, segment.reference_data.data) if segment and study.by else (None, None)
    own = {name_key(name): limits for whose, name, limits in study.product_specifications if whose == value}
    found = {}
    for name in study.variables:
        limits = shared.get(name_key(name))
        if limits and value is not None and study.reference_data and not (good and limits.holds(_centre(good, name))):
            limits = None
        if limits := own.get(name_key(name), limits):
            found[name] = limits
    return found


@cached(size=256)
def _centre(data: Dataset, name: str) -> float:
    return float(np.nanmedian(matched(data.frame, (name,))))


def follow_of(study: Study) -> Follow:
    """A leading `...` stands for whichever variables the reference shows to drift."""
    return (*((...,) if study.follow is None else study.follow), *study.wandering) if study.wandering else study.follow


def unknown_drift_notes(study: Study) -> tuple[str, ...]:
    """Return a note if drift is allowed in a name that the study does not have, which is probably misspelt.

    A column that is merely not charted at present needs no note.
    """
    known = set(study.variables)
    for data in (study.reference_data, study.new_data):
        if data is not None:
            known.update(data.frame.columns)
    unknown = [name for name in dict.fromkeys((*(study.follow or ()), *study.wandering)) if name not in known]
    if not unknown:
        return ()
    return (f"Drift is allowed in {quoted(unknown)}, but the study has no such variable. Check the spelling.",)


def part_for(study: Study, segment: Segment) -> Study:
    good = segment.reference_data
    parts: dict[str, Any] = {
        "reference_data": good.data,
        "summary": good.summary,
        "exclusions": good.exclusions,
        "new_data": segment.new.data,
        "specifications": tuple(specifications_for(study, segment).items()),
        "product_specifications": (),
    }
    return replace(study, **parts, by=None, stages=(), notes=(), waiting=None)


def latest_parts(study: Study) -> list[tuple[str, Segment | None, Study]]:
    """The latest stage of each product or machine that has a reference, with the words that begin a sentence on it."""
    parts = [(segment, part) for segment, part in parts_of(study) if _first_good(part).exists]
    latest = {segment and segment.value: (segment, part) for segment, part in parts}
    return [(f"{study.by} {value}: " if value else "", *each) for value, each in latest.items()]


def in_force(study: Study) -> Study:
    """The plain study of the last point that has a reference."""
    return parts_of(study)[-1][1]


def focus(study: Study, role: str, point: int) -> tuple[Study, int, Ints | None]:
    """The plain study that a chart's point is in, its position there, and that study's points in the whole."""
    scheme = _scheme(study, role)
    if not isinstance(scheme, Staged):
        return study, point, None
    segment, _, own = scheme.locate(point)
    return part_for(study, segment), own, segment.whole_points


def reference_data_in_force(study: Study) -> ReferenceData:
    return _first_good(in_force(study))


def labels_of(study: Study) -> Labels:
    """The names of the new data's rows or subgroups."""
    return new_data_of(study).labels(study.label)


def mean_scheme_of(study: Study) -> MeanScheme:
    """Of the reference in force."""
    study = in_force(study)
    return SCHEMES[study.chart_type](
        reference_data=reference_data_in_force(study),
        new=new_data_of(study),
        fitted=study.fitted,
        follow=follow_of(study),
        limit=study.limit,
        **settings_of(study, study.chart_type),
    )


def dispersion_scheme_of(study: Study) -> DispersionScheme:
    """Of the reference in force."""
    study = in_force(study)
    good, settings = reference_data_in_force(study), (study.fitted, follow_of(study), study.dispersion)
    return DispersionScheme(
        good, new_data_of(study), *settings, mean_scheme_of(study) if good.is_singular() else None, bool(study.arrivals)
    )


def _scheme(study: Study, role: str) -> Scheme:
    plain, new = mean_scheme_of if role == "mean" else dispersion_scheme_of, new_data_of(study)
    parts = [(segment, plain(part)) for segment, part in parts_of(study) if segment and segment.shown]
    if not parts:
        return plain(study)
    segments, schemes = zip(*parts, strict=True)
    plotted = new
    if role == "spread" and new.points().individual:
        cuts = tuple((each.stage.first_row, each.value) for each in segments if each.stage)
        plotted = replace(new, subgroup=dispersion_scheme_of(study).block_size, cuts=cuts)
    return Staged(reference_data_in_force(study), new, study.fitted, follow_of(study), segments, schemes, plotted)


def schemes_of(study: Study) -> dict[str, Scheme]:
    """By role: the charts of all the new data that it asks for, the main one first."""
    return {
        role: _scheme(study, role)
        for role in (("mean", "spread") if reference_data_in_force(study).exists else ("spread",))
    }


def drawn_schemes(study: Study) -> dict[str, Scheme]:
    """Those of them that can be drawn. Only the main one's refusal is raised."""
    drawn: dict[str, Scheme] = {}
    for role, scheme in schemes_of(study).items():
        try:
            scheme.chart()
            drawn[role] = scheme
        except InputError:
            if not drawn:
                raise
    return drawn


def check_study(study: Study) -> None:
    """Raise the InputError, if any, that stands between a study and its charts."""
    if not study.variables:
        raise InputError("No variable is chosen. Choose at least one.")
    if data := study.new_data:
        find_columns(data.frame.columns, new_data_of(study).required_columns, f"the new data (“{data.name}”)")
        if study.reference_data:
            check_same_units(study.reference_data, data, study.variables)
    if study.by and study.summary:
        raise InputError(f"A typed summary cannot give each {study.by} a reference. Load reference rows.")
    mean_scheme_of(study).check()
    if data:
        new_data_of(study).values()
