"""What the reference batches show about how samples are recorded, and about how long a batch runs."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...base.cache import cached
from ...base.clock import clock_column
from ...base.errors import InputError
from ...base.grouping import Grouping
from ...base.inputs import Bools, Floats, matched, name_key
from ...rows.dataset import Dataset
from ...study.reference_data import ReferenceData
from ...study.study import Study, latest_parts, reference_data_in_force
from ...tables.cell_text import text_of

_RISING = 0.95  # A column orders the samples if this share of its steps within batches rise. Clocks do go back.
_OVERLONG = 1.5  # A batch of so many times the longest reference batch is judged without waiting for its end.


def has_named_batches(study: Study) -> bool:
    """Return whether a column names the study's batches. Batches of a set size are fed as subgroups are."""
    return study.of_batches and isinstance(study.subgroup, str)


@dataclass(frozen=True)
class Recording:
    """How the samples of a batch are told apart.

    Attributes
    ----------
    clock
        The column that gives each sample a time of its own, if there is one.
    counter, first_count
        The column that starts again in each batch, such as the sample's number, and its highest first value.
    readings_repeat
        Whether two samples may have exactly the same readings.
    longest_interval, longest_duration
        With a clock: the most seconds between two samples of a batch, and that a whole batch took. Otherwise 0.
    """

    clock: str | None = None
    counter: str | None = None
    first_count: float = 0.0
    readings_repeat: bool = True
    longest_interval: float = 0.0
    longest_duration: float = 0.0

    def seconds(self, data: Dataset) -> Floats | None:
        """Return each sample's time in seconds since 1970, or None if the table lacks the clock."""
        cells = data.column(self.clock)
        return _seconds(cells) if cells is not None and cells.dtype.kind == "M" else None

    def counts(self, data: Dataset) -> Floats | None:
        """Return each sample's count within its batch, or None if the table lacks the counter."""
        cells = data.column(self.counter)
        return cells.to_numpy(float) if cells is not None and cells.dtype.kind in "if" else None


@dataclass(frozen=True)
class Course:
    """How the reference batches of one product run.

    Attributes
    ----------
    shortest, usual, longest
        Their least, median and greatest number of samples.
    last_phase
        The phase in which they end, if phases are recorded.
    side_by_side
        The most of them that ran at the same time.
    """

    shortest: int
    usual: float
    longest: int
    last_phase: str | None
    side_by_side: int

    @property
    def full_length(self) -> int:
        """The length at which a batch is charted in any case: the one length of all, or one far beyond the longest."""
        return self.longest if self.shortest == self.longest else int(_OVERLONG * self.longest)


@dataclass(frozen=True)
class Habits:
    """The `recording` of a study's samples, and the course of each product that has a reference."""

    recording: Recording
    courses: dict[str | None, Course]
    phase: str | None

    def course(self, product: str | None) -> Course:
        """Return a product's course. One that has no reference takes the longest, so that it is not cut short."""
        return self.courses.get(product) or max(self.courses.values(), key=lambda course: course.full_length)

    def in_last_phase(self, data: Dataset) -> Bools:
        """Mark the samples that are in a phase with which batches end. Without phases, that is all of them."""
        cells = data.column(self.phase)
        if cells is None:
            return np.ones(len(data), dtype=bool)
        last_phases = {name_key(course.last_phase or "") for course in self.courses.values()}
        codes, labels = pd.factorize(cells)
        is_last = [name_key(text_of(label)) in last_phases for label in labels]
        return np.asarray(np.array([*is_last, False])[codes])  # An empty label has the code -1.


def habits_of(study: Study) -> Habits:
    """Return what the references in force show. It raises `InputError` if no product has a usable one."""
    courses = {}
    recording = Recording()
    for _, segment, part in latest_parts(study):
        reference_data = reference_data_in_force(part)
        with suppress(InputError):  # The chart itself says why this product has no reference.
            courses[segment.value if segment else None] = _course_of(reference_data)
            recording = _recording_of(reference_data)
    if not courses:
        reference_data_in_force(study).batch_model()
    return Habits(recording, courses, study.phase)


def _seconds(times: pd.Series) -> Floats:
    return np.asarray((times.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s"))


def _steps_within(values: Floats, batches: Grouping) -> Floats:
    """Return the change from each sample to the next of the same batch."""
    steps = batches.steps_within(values)
    return np.asarray(steps[~np.isnan(steps)])


def _rises_within(values: Floats, batches: Grouping) -> bool:
    steps = _steps_within(values, batches)
    return bool(np.count_nonzero(steps > 0) > _RISING * len(steps))


@cached()
def _recording_of(reference_data: ReferenceData) -> Recording:
    data = reference_data.rows()
    frame = data.frame
    batches = data.grouping(reference_data.subgroup)
    readings_repeat = bool(pd.DataFrame(matched(frame, reference_data.variables)).duplicated().any())

    counter = _counter_of(frame, batches, reference_data.variables)
    first_count = float(frame[counter].iloc[batches.first_rows].max()) if counter else 0.0

    clock = clock_column(frame)
    if clock is None or not _rises_within(_seconds(frame[clock]), batches):
        return Recording(None, counter, first_count, readings_repeat)
    seconds = _seconds(frame[clock])
    longest_interval = float(_steps_within(seconds, batches).max())
    longest_duration = float(np.nan_to_num(seconds[batches.last_rows] - seconds[batches.first_rows]).max())
    return Recording(clock, counter, first_count, readings_repeat, longest_interval, longest_duration)


def _counter_of(frame: pd.DataFrame, batches: Grouping, variables: tuple[str, ...]) -> str | None:
    """Return a column that rises within each batch and starts again in the next, and that is not charted."""
    charted = set(map(name_key, variables))
    for name, cells in frame.items():
        if cells.dtype.kind not in "if" or cells.hasnans or name_key(str(name)) in charted:
            continue
        values = cells.to_numpy(float)
        # Every batch starts below the second count of any, which a rising measurement would not do.
        second_counts = batches.arrange(values)[batches.bounds[:-1][batches.sizes > 1] + 1]
        starts_again = values[batches.first_rows].max() < second_counts.min(initial=np.inf)
        if starts_again and _rises_within(values, batches):
            return str(name)
    return None


@cached()
def _course_of(reference_data: ReferenceData) -> Course:
    model = reference_data.batch_model()
    data = reference_data.rows()
    batches = data.grouping(reference_data.subgroup)
    sizes = batches.sizes[model.kept]
    last_phase = model.phases.names[-1] if model.phases.column else None

    moments = _recording_of(reference_data).seconds(data)
    if moments is None or np.isnan(moments).any():
        moments = np.arange(len(data), dtype=float)
    starts = np.sort(moments[batches.first_rows])
    ends = np.sort(moments[batches.last_rows])
    n_running = np.arange(1, len(starts) + 1) - np.searchsorted(ends, starts, side="right")
    return Course(int(sizes.min()), float(np.median(sizes)), int(sizes.max()), last_phase, int(n_running.max()))
