"""Cuts the records of real plants into reference data and the new data that follow them.

docs/public-data.md gives the source of each record and the form that is expected here.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.datasets import public_file

# Plants whose record is one long, unlabelled period of production.
_CONTINUOUS_PLANTS = ("gas_turbine", "transformer", "debutanizer", "steel", "water")
# Such a record is cut in this many places, spread evenly from its start to its end.
_CUTS_PER_RECORD = 4
# The reference has a third of the record, but no more rows than an engineer would usually choose.
_LONGEST_REFERENCE = 3_000
# The bearings are healthy well beyond each of these references.
_BEARING_REFERENCES = (range(2_000), range(2_500, 4_500))
# Two choices of the flow rig's runs, whose healthy rows are the reference for all the other runs.
_RIG_REFERENCE_RUNS = (("1_1", "2_1", "3_1", "6_1"), ("4_1", "5_2", "6_2", "1_2", "4_2"))
# A run of the rig is also charted against this share of its own healthy rows.
_OWN_REFERENCE_SHARE = 0.6
# With 23 variables, a shorter reference than this is not worth charting.
_SHORTEST_OWN_REFERENCE = 120
# The first 400 lenses are all acceptable. One half is the reference, and the other half is new.
_MOULDING_REFERENCE = 200
# The tablets have 207 lots in all.
_TABLET_REFERENCES = (90, 130)


@dataclass(frozen=True)
class Split:
    """A plant's reference data and the new data that are charted against them.

    Columns whose names begin with an underscore are labels, which a chart never sees. If `faults_only` is set, the
    reference is so short that only the labelled faults are scored.
    """

    plant: str
    reference: pd.DataFrame
    new: pd.DataFrame
    faults_only: bool = False

    @property
    def variables(self) -> list[str]:
        """The names of the measured variables."""
        columns = measurements(self.reference.head(0)).columns
        return [name for name in columns if name != "time"]

    def label(self, name: str) -> np.ndarray:
        """Return a label for each new row. It is zero throughout if the plant has no such column."""
        if name not in self.new:
            return np.zeros(len(self.new))
        return self.new[name].to_numpy()


def measurements(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows as a user would upload them: without labels, and numbered from zero."""
    labels = [name for name in rows.columns if name.startswith("_")]
    return rows.drop(columns=labels).reset_index(drop=True)


def splits() -> Iterator[Split]:
    """Yield every split of the seven plants that record their sensors over time."""
    for plant in _CONTINUOUS_PLANTS:
        yield from _continuous_splits(plant)
    bearings = _read_record("bearings")
    for rows in _BEARING_REFERENCES:
        yield Split("bearings", bearings.iloc[rows.start : rows.stop], bearings.iloc[rows.stop :])
    yield from _flow_rig_splits()


def part_splits() -> Iterator[Split]:
    """Yield every split of the two plants that record one row for each part or lot."""
    lenses = _read_record("moulding")
    yield _consecutive_split("moulding", lenses, start=0, length=_MOULDING_REFERENCE)
    lots = _read_record("tablets")
    for length in _TABLET_REFERENCES:
        yield Split("tablets", lots.iloc[:length], lots.iloc[length:])


def _read_record(plant: str) -> pd.DataFrame:
    record = pd.read_parquet(public_file(f"plants/{plant}.parquet"))
    numeric_columns = record.select_dtypes("number").columns
    return record.astype(dict.fromkeys(numeric_columns, float))


def _consecutive_split(plant: str, record: pd.DataFrame, start: int, length: int) -> Split:
    middle = start + length
    return Split(plant, record.iloc[start:middle], record.iloc[middle : middle + length])


def _continuous_splits(plant: str) -> Iterator[Split]:
    record = _read_record(plant)
    length = min(len(record) // 3, _LONGEST_REFERENCE)
    last_start = len(record) - 2 * length
    for start in np.linspace(0, last_start, _CUTS_PER_RECORD):
        yield _consecutive_split(plant, record, int(start), length)


def _flow_rig_splits() -> Iterator[Split]:
    record = _read_record("cranfield")
    is_healthy = record["_fault"] == 0
    for reference_runs in _RIG_REFERENCE_RUNS:
        is_reference_run = record["_run"].isin(reference_runs)
        yield Split("cranfield", record[is_reference_run & is_healthy], record[~is_reference_run])
    for run_name in record["_run"].unique():
        is_this_run = record["_run"] == run_name
        length = int(_OWN_REFERENCE_SHARE * (is_this_run & is_healthy).sum())
        if length >= _SHORTEST_OWN_REFERENCE:
            run = record[is_this_run]
            yield Split("cranfield", run.iloc[:length], run.iloc[length:], faults_only=True)
