"""Fitting the model of good batches."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.grouping import Grouping, Subgroup, from_sizes, group_rows
from ...base.inputs import Bools, Floats, Ints, check_whole, find_columns, matched
from ...base.phrases import count, quoted
from ...base.resolution import resolution
from ..components import ComponentModel, components_of
from ..training import LEAST_PCA_ROWS, of_variables, row_positions, variable_positions
from .band import LEAST_BATCHES_PER_PLACE, Band, fit_band
from .blocks import with_blocks_gathered
from .departures import BatchCurves, Departure, find_departures
from .features import BatchSummary, Features, all_summaries, features_of
from .peaks import Peaks
from .samples import Phases, Samples, label_column, phases_in, samples_of

_MOST_SUMMARIES = 2_000  # The principal components of more would take minutes.
_RESOLUTION_SAMPLES = 20_000  # So many readings show the step of a gauge.
_STORED_PRECISION = 1e-6  # Historians store about seven digits, so a smaller share of a reading is not a change.
# A variable with fewer steps in its range is a switch or a set point. Its steps are real, and are not rounding.
_LEAST_STEPS = 10
_ROUNDING_SD = 12**-0.5  # The standard deviation of a rounding error, in steps.
DEFAULT_ALPHA = 0.0027


@dataclass(frozen=True, eq=False, repr=False)
class BatchModel:
    """What good batches look like. Make one with `fit_batches`.

    Attributes
    ----------
    variables, batch, phases
        The columns of curves, the column that names the batches, and how a batch is cut into phases.
    band
        The good batches' mean curves and standard deviations.
    summaries, reference_summaries
        What each summary is, and a table of them with a row for each good batch. It has NaN where a batch lacks one.
    components
        The principal components of the summaries.
    peaks
        The good batches' brief departures and jumps.
    kept
        The positions of the good batches among all those of the reference data.
    notes
        Sentences that say what was left out or filled in.
    """

    variables: tuple[str, ...]
    batch: str | None
    phases: Phases
    band: Band
    summaries: tuple[BatchSummary, ...]
    reference_summaries: pd.DataFrame
    components: ComponentModel
    peaks: Peaks
    kept: Ints
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"BatchModel({len(self.kept):,} batches of {quoted(self.variables)})"

    @cached_property
    def _summary_columns(self) -> list[int]:
        columns = {summary: column for column, summary in enumerate(all_summaries(len(self.variables), self.phases))}
        return [columns[summary] for summary in self.summaries]

    def samples(self, frame: pd.DataFrame, batches: Grouping) -> Samples:
        """Return the samples of a long table whose rows form these `batches`."""
        values = batches.arrange(matched(frame, self.variables))
        return samples_of(values, self.phases.of_rows(frame, batches), batches, len(self.phases.names))

    def features(self, samples: Samples) -> Features:
        """Return the features of some batches, with only those summaries that the model has."""
        features = features_of(samples, self.band, self.phases)
        return replace(features, summaries=features.summaries[:, self._summary_columns])

    def curves(self, one_batch: pd.DataFrame) -> BatchCurves:
        """Return one batch's curves, with the band of the good batches stretched to its length."""
        frame = _long_table(one_batch)
        has_batch_column = self.batch is not None and self.batch in frame
        if has_batch_column and frame[self.batch].nunique() > 1:
            raise InputError(f"These rows have several values of “{self.batch}”. Give the rows of one batch.")
        samples = self.samples(frame, from_sizes(np.array([len(frame)])))
        return BatchCurves(self.variables, self.phases, self.band, samples)

    def departures_of(self, curves: BatchCurves, alpha: float = DEFAULT_ALPHA) -> list[Departure]:
        """Return where a batch differs from the good ones, the worst first, for a chart with this false-alarm rate."""
        features = self.features(curves.samples)
        summary_scores = (features.summaries[0] - self.components.mean) / self.components.sd
        peak_ratios = self.peaks.ratios(features, alpha)
        return find_departures(curves, dict(zip(self.summaries, summary_scores, strict=True)), peak_ratios)

    def departures(self, one_batch: pd.DataFrame) -> pd.DataFrame:
        """Say where one batch's curves leave those of the good batches.

        Parameters
        ----------
        one_batch
            The rows of one batch, in order.

        Returns
        -------
        DataFrame
            A row for each departure, the worst first. It has the "variable", the "first" and the "last" sample as
            positions in the batch from 0, and the "direction", which is 1 for high and -1 for low.
            It is empty if the curves are normal. A batch may then still alarm for its length or its spread.

        Examples
        --------
        >>> import numpy as np
        >>> import pandas as pd
        >>> import mspc_core as mspc
        >>> rows = pd.DataFrame({"batch": np.repeat(range(31), 50), "heat": np.tile(np.arange(50.0), 31)})
        >>> rows["heat"] += np.random.default_rng(0).normal(size=len(rows))  # simulated
        >>> rows.loc[1520:1523, "heat"] += 12
        >>> mspc.fit_batches(rows[:1500]).departures(rows[1500:])
          variable  first  last  direction
        0     heat     20    23          1
        """
        departures = self.departures_of(self.curves(one_batch))
        rows = [
            (departure.variable, departure.first, departure.last, departure.direction)
            for departure in departures
            if departure.is_of_level
        ]
        table = pd.DataFrame(rows, columns=["variable", "first", "last", "direction"])
        return table.astype({"first": int, "last": int, "direction": int})  # An empty table has the same types.


def fit_batches(
    good: pd.DataFrame,
    variables: Sequence[str] | None = None,
    batch: Subgroup = "batch",
    phase: str | None = None,
    *,
    exclude: Iterable[int] = (),
) -> BatchModel:
    """Fit the model for `batch_chart`, for a process that gives a curve for each batch, cycle or part.

    Parameters
    ----------
    good
        The reference data: a long table of at least 10 good batches, with a row per sample and the samples in order.
        The batches may differ in length, lack a phase or have empty cells.
    variables
        The columns of curves. By default, those that hold measurements.
    batch
        The column that names the batches.
    phase
        The column that names the phases, if there is one. Otherwise each batch is cut into quarters.
    exclude
        The positions, from 0, of rows to leave out. A batch with any such row is left out whole.

    Returns
    -------
    BatchModel
        Its `departures` method says where a batch differs from the good ones.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import mspc_core as mspc
    >>> rows = pd.DataFrame({"batch": np.repeat(range(30), 50), "heat": np.tile(np.arange(50.0), 30)})
    >>> rows["heat"] += np.random.default_rng(0).normal(size=len(rows))  # simulated
    >>> mspc.fit_batches(rows)
    BatchModel(30 batches of “heat”)
    """
    frame = _long_table(good)
    all_batches = batches_in(frame, batch)
    batch_column = batch if isinstance(batch, str) else None
    if phase is not None:
        label_column(frame, phase, "phases")
    names, notes = _chosen_variables(frame, variables, all_batches, [batch_column, phase])
    values = all_batches.arrange(matched(frame, names))

    is_kept = _has_readings(values, all_batches)
    if not is_kept.all():
        notes.append(f"Left out of the reference for having no measurement: {np.sum(~is_kept):,} of its batches.")
    excluded_rows = [check_whole("An excluded row", row, 0, len(frame) - 1) for row in row_positions(exclude)]
    if excluded_rows:
        is_kept[all_batches.codes()[excluded_rows]] = False
    kept = np.flatnonzero(is_kept)
    if len(kept) < LEAST_PCA_ROWS:
        raise InputError(
            f"The reference needs at least {LEAST_PCA_ROWS} good batches, and it has {len(kept)}. Add more batches."
        )
    batches = all_batches
    if not is_kept.all():
        frame = frame.iloc[all_batches.rows_of(kept)]
        values = values[np.repeat(is_kept, all_batches.sizes)]
        batches = from_sizes(all_batches.sizes[kept])

    phases = phases_in(frame, phase, batches)
    samples = samples_of(values, phases.of_rows(frame, batches), batches, len(phases.names))
    steps = np.array([_rounding_step(readings) for readings in samples.values])
    band, held_out_departures = fit_band(samples, _ROUNDING_SD * steps)
    _refuse_unread(names, np.asarray(np.isnan(band.mean).all(axis=1)))
    features = features_of(samples, band, phases, held_out_departures)
    if features.has_empty_cells.any():
        notes.append(f"Empty cells in {features.has_empty_cells.sum():,} of the reference's batches were filled in.")

    summaries, table = _usable_summaries(features, names, phases)
    # A length is counted in whole samples, so its step is 1.
    summary_steps = np.array([1.0 if summary.variable is None else steps[summary.variable] for summary in summaries])
    components = _components_of(table, _ROUNDING_SD * summary_steps)
    peaks = Peaks(held_out_departures, features.jumps, steps)
    all_notes = (*all_batches.notes, *notes)
    return BatchModel(names, batch_column, phases, band, summaries, table, components, peaks, kept, all_notes)


def _long_table(data: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"Batches must be a DataFrame with a row per sample, not a {type(data).__name__}.")
    if not len(data):
        raise InputError("The table of batches has no rows. Give at least one batch.")
    return data


def batches_in(frame: pd.DataFrame, batch: Subgroup) -> Grouping:
    """Return the rows of each batch, in order of appearance."""
    if batch is None:
        raise InputError("Batches need a column that names them. Give its name as `batch`.")
    table = _long_table(frame)
    batches = _named_batches(table, batch) if isinstance(batch, str) else group_rows(table, batch)
    return replace(batches, notes=tuple(note.replace("subgroup", "batch") for note in batches.notes))


def _named_batches(frame: pd.DataFrame, column: str) -> Grouping:
    check_rows_are_named(label_column(frame, column, "batches"))
    return with_blocks_gathered(frame, column, group_rows(frame, column))


def check_rows_are_named(names: pd.Series, first_row: int = 1) -> None:
    """Raise an `InputError` that says what to do, if a column of batches' names leaves some rows without a batch."""
    if not names.hasnans:
        return
    try:
        group_rows(names.to_frame(), names)  # If only each batch's first row has its name, that is carried down.
    except InputError:
        raise InputError(
            f"“{names.name}” is empty in {count(names.isna().sum(), 'row')}, first in row "
            f"{first_row + int(names.isna().argmax()):,}. Fill in the batch, or leave those rows out of the file "
            "if they lie between batches."
        ) from None


def _chosen_variables(
    frame: pd.DataFrame, variables: Sequence[str] | None, batches: Grouping, labels: list[str | None]
) -> tuple[tuple[str, ...], list[str]]:
    """Return the names of the curves, and a note on any columns that were passed over by default."""
    label_positions = find_columns(frame.columns, [name for name in labels if name], "the reference data")
    chosen = [variables] if isinstance(variables, str) else variables
    is_clock = partial(counts_samples, batches=batches)
    positions, notes = variable_positions(
        frame, chosen, label_positions, "a variable, the batch or the phase", is_clock
    )
    return tuple(str(frame.columns[position]) for position in positions), notes


def counts_samples(column: pd.Series, batches: Grouping) -> bool:
    """Return whether a column is the clock of its batch: it rises by one and the same step within every batch."""
    first_batch = np.diff(pd.to_numeric(column.iloc[batches.rows(0)], errors="coerce").to_numpy(float))
    if not len(first_batch) or not first_batch[0] > 0 or not np.allclose(first_batch, first_batch[0], rtol=1e-3):
        return False
    within_batches = batches.steps_within(pd.to_numeric(column, errors="coerce").to_numpy(float))
    return bool(np.allclose(within_batches, first_batch[0], rtol=1e-3))


def _has_readings(values: Floats, batches: Grouping) -> Bools:
    """Return whether each batch has any reading. The first variable usually settles that."""
    has_readings = np.zeros(len(batches), dtype=bool)
    for readings in values.T:
        has_readings |= np.logical_or.reduceat(~np.isnan(readings), batches.bounds[:-1])
        if has_readings.all():
            break
    return has_readings


def _rounding_step(readings: Floats) -> float:
    """Return the step to which a variable's readings are rounded. It is never 0."""
    sample = readings[:: len(readings) // _RESOLUTION_SAMPLES + 1]
    sample = sample[~np.isnan(sample)]
    if not len(sample):
        return _STORED_PRECISION
    step = min(resolution(sample), float(np.ptp(sample)) / _LEAST_STEPS)
    return max(step, _STORED_PRECISION * (float(np.abs(sample).max()) or 1))


def _refuse_unread(variables: tuple[str, ...], is_unread: Bools) -> None:
    names = [name for name, unread in zip(variables, is_unread, strict=True) if unread]
    if names:
        raise InputError(
            f"Too few reference batches have readings of {quoted(names)}, so no control limit can be set. "
            "Leave that out of the variables, or use other reference data.",
            columns=names if len(names) < len(variables) else (),
        )


def _usable_summaries(
    features: Features, variables: tuple[str, ...], phases: Phases
) -> tuple[tuple[BatchSummary, ...], pd.DataFrame]:
    """Return the summaries that enough good batches have, and the table of them."""
    is_usable = (~np.isnan(features.summaries)).sum(axis=0) >= LEAST_BATCHES_PER_PLACE
    candidates = all_summaries(len(variables), phases)
    summaries = tuple(summary for summary, usable in zip(candidates, is_usable, strict=True) if usable)
    if len(summaries) > _MOST_SUMMARIES:
        raise InputError(
            f"{len(variables):,} variables in {len(phases.names):,} phases give {len(summaries):,} summaries of each "
            f"batch, and the limit is {_MOST_SUMMARIES:,}. Choose fewer variables, or a column with fewer phases."
        )
    names = [summary.name(variables, phases) for summary in summaries]
    return summaries, pd.DataFrame(features.summaries[:, is_usable], columns=names)


def _components_of(table: pd.DataFrame, least_sd: Floats) -> ComponentModel:
    """Return the principal components of the summaries. One that a batch lacks takes the mean of the other batches."""
    values = table.to_numpy()
    values = np.where(np.isnan(values), np.nanmean(values, axis=0), values)
    if (values.std(axis=0) <= least_sd * _STORED_PRECISION).all():
        raise InputError("The reference's batches are all the same, so no control limit can be set. Use measured data.")
    training = of_variables(tuple(table.columns), values, from_sizes(np.ones(len(values), dtype=int)))
    return components_of(training, None, least_sd=least_sd)
