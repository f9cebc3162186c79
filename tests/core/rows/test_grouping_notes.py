"""However the new data is divided, its short groups get one sentence."""

from dataclasses import replace

import numpy as np
import pytest

import mspc_core as mspc
from tests.datasets import frame


def said(study):
    notes = dict.fromkeys([*study.chart().notes, *study.dispersion_chart().notes])
    return [note for note in notes if "group" in note]


@pytest.mark.parametrize("subgroup", [5, None], ids=["subgroups", "blocks"])
@pytest.mark.parametrize(
    ("breaks", "rows", "expected"),
    [
        ((), 23, "The last group of 5 has only 3 rows."),
        ((10,), 23, "The last group of 5 has only 3 rows."),
        ((13,), 23, "One group of 5 has only 3 rows, at the end of a file."),
        ((13, 24), 37, "3 groups have fewer than 5 rows, each at the end of a file."),
    ],
)
def test_files(rng, subgroup, breaks, rows, expected):
    new = replace(mspc.Dataset(frame(rng, rows)), breaks=breaks)
    study = mspc.Study(variables=tuple("abc"), reference_data=frame(rng, 100), new_data=new, subgroup=subgroup)
    assert said(study) == [expected]


@pytest.mark.parametrize("subgroup", [5, None], ids=["subgroups", "blocks"])
def test_products_and_stages(rng, subgroup):
    good, new = frame(rng, 200).assign(die=["x", "y"] * 100), frame(rng, 144).assign(die=["x"] * 73 + ["y"] * 71)
    study = mspc.Study(variables=tuple("abc"), reference_data=good, new_data=new, subgroup=subgroup)
    expected = ["2 groups have fewer than 5 rows, each at the end of a file, stage or product."]
    assert said(replace(study, by="die")) == expected
    assert len(said(study.rebaselined(73, 132, reason="new die"))) == 1


def test_labels_that_are_ordered_differently_in_two_files(rng):
    lots = np.r_[np.repeat([1, 2, 1], 4), np.tile([3, 4], 6)]
    (note,) = replace(mspc.Dataset(frame(rng, 24).assign(lot=lots)), breaks=(12,)).grouping("lot").notes
    assert note.startswith("“lot” is interleaved in places")
