"""The batches that wait: naming them, and ending their wait when no more samples come."""

from datetime import UTC, datetime

import numpy as np

from ...base.errors import InputError
from ...base.phrases import count, listing
from ...rows.dataset import Dataset
from ...rows.file_names import FILE_COLUMN
from ...study.study import Study, latest_refusal
from ...tables.cell_text import text_of
from .habits import habits_of, has_named_batches
from .joining import with_finished
from .naming import rows_by_name

_USUAL_GAPS = 3  # A batch is over after so many times the gap between arrivals, and between its samples.
_GAP_QUANTILE = 0.75  # Files may come in pairs, so the median gap between arrivals could be too short.
_LEAST_SILENCE = 60.0  # The silence must also last so many seconds.
_PATIENCE = 5  # A batch that does not look complete waits so many times longer, since the export may have stalled.
_UNKNOWN_SILENCE = 5 * 3600.0  # So many seconds are allowed until a few arrivals have shown their pace.
_MOST_NAMED = 3  # A sentence names at most so many batches, and counts the rest.


def waiting_notice(study: Study) -> str:
    """Return a sentence that names the batches which are not charted yet, or "" if no named batch waits."""
    waiting = study.waiting
    if not (waiting and has_named_batches(study)):
        return ""
    last_rows = sorted(int(rows[-1]) for rows in rows_by_name(study, waiting).values())
    names = listing([_name_at(study, waiting, row) for row in last_rows], _MOST_NAMED)
    return f"Waiting for {names} to finish, with {count(len(waiting), 'sample')} not charted yet."


def _name_at(study: Study, data: Dataset, row: int) -> str:
    """Return the name of a row's batch, such as "batch 17" or "batch 17 of reactor B"."""
    labels = data.column(str(study.subgroup))
    products = data.column(study.by)
    assert labels is not None
    noun = "batch" if study.subgroup == FILE_COLUMN else study.subgroup
    name = f"{noun} {text_of(labels.iloc[row])}"
    return name if products is None else f"{name} of {study.by} {text_of(products.iloc[row])}"


def after_silence(study: Study, now: datetime | None = None) -> Study:
    """Return the study with its waiting batches charted, if no sample has come for too long for them to be running.

    It is the same object otherwise. While the latest file is refused, the silence shows nothing.
    """
    if not (study.waiting and study.arrivals and has_named_batches(study)) or latest_refusal(study):
        return study
    times = sorted(datetime.fromisoformat(arrival).timestamp() for arrival in study.arrivals)
    silence = (now or datetime.now(UTC)).timestamp() - times[-1]
    gaps = np.diff(times)
    allowed = _USUAL_GAPS * float(np.quantile(gaps, _GAP_QUANTILE)) if len(gaps) >= 2 else _UNKNOWN_SILENCE
    if silence <= max(allowed, _LEAST_SILENCE):
        return study
    try:
        allowed = max(allowed, _LEAST_SILENCE, _USUAL_GAPS * habits_of(study).recording.longest_interval)
    except InputError:  # There is no chart, and the state says why.
        return study
    if silence <= allowed:
        return study
    return with_finished(study, lambda batch: batch.looks_complete or silence > _PATIENCE * allowed)
