"""A check of a file whose times are in a stated zone, when the zone of the loaded times is not known."""

from collections.abc import Sequence

from ..base.clock import clock_column, span_of
from ..base.errors import InputError
from ..base.inputs import find_columns
from .dataset import Dataset
from .overlap import repeats_readings, shared_times


def check_clock(loaded: Dataset, more: Dataset, required: Sequence[str]) -> None:
    """Refuse a file that cannot be converted to the loaded rows' time zone and does not follow on from them as it is.

    A file passes if it has a loaded row at its loaded time, or if all its times and readings are new.
    """
    zone = more.zones.get(clock_column(more.frame)) if more.zones else None
    if zone is None or loaded.zones:
        return
    old_times, times = shared_times(loaded.frame, more.frame)
    if old_times is None or times is None:
        return
    find_columns(more.frame.columns, required, f"“{more.name}”")
    if loaded.has_rows(more, required).any():
        return
    first_new, _ = span_of(times)
    _, last_loaded = span_of(old_times)
    if first_new < last_loaded or repeats_readings(loaded.frame, more.frame, required):
        raise InputError(
            f"The times in “{more.name}” are in {zone} and do not follow on from the loaded ones, whose time zone is "
            "not known. Give them in the same local time as the loaded rows."
        )
