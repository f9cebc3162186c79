"""Rows that were normal join the reference. The expected reference is that of the rows put together by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from benchmarks.accepting import accepted_in_turn
from mspc_core.preparing.stages import with_exclusions
from mspc_core.review.accepting import cost_of_accepting
from mspc_core.study.history.changes import recorded, undone
from mspc_core.study.study import parts_of
from tests.datasets import frame


@pytest.fixture
def study(rng):
    new = frame(rng, 600)
    new.loc[100:299, "a"] += 6
    new.loc[450:, "a"] += 6
    return mspc.Study(
        variables=tuple(new), reference_data=frame(rng, 300), new_data=new, exclusions=[mspc.Exclusion((7,))]
    )


@pytest.mark.parametrize("subgroup", [None, 5])
def test_they_join_the_reference_from_there_on_and_the_old_normal_stays(study, subgroup):
    study, n = replace(study, subgroup=subgroup, fitted=True), subgroup or 1
    grown = study.accepted(100, 299, reason="summer load")
    both = pd.concat([study.reference_data.frame, study.new_data.frame[100:300]])
    np.testing.assert_allclose(grown.reference().cov, mspc.fit_reference(both, subgroup=subgroup, exclude=[7]).cov)
    pd.testing.assert_frame_equal(grown.chart().to_frame()[: 100 // n], study.chart().to_frame()[: 100 // n])
    assert study.chart().signals[-25:].mean() > 0.9 and not grown.chart().signals[-8:].any()
    assert not grown.chart().signals[430 // n : 450 // n].any()


def test_it_is_in_the_history_survives_a_file_and_can_be_undone(study, tmp_path):
    grown = recorded(study, study.accepted(100, 299, reason="summer load").accepted(450, 500))
    assert grown.history[-1].words.startswith("Added rows 101 to 300 to the reference: summer load")
    mspc.save_study(grown, tmp_path / "a.mspc")
    opened = mspc.load_study(tmp_path / "a.mspc")
    assert opened == grown and opened.reference().n_rows == 299 + 200 + 51 and undone(opened) == study


def test_its_cost_is_told_beforehand(study):
    sentence, warnings = cost_of_accepting(replace(study, specifications={"a": mspc.Specification(upper=7)}), 100, 299)
    after = mspc.sensitivity(study.accepted(100, 299).reference())["a"]
    assert "The detectable shift in a " in sentence and f" to {after:.2g} (" in sentence
    assert warnings[0].startswith(f"These rows include {(study.new_data.frame['a'][100:300] > 7).sum()} parts out of")


def test_its_own_rows_can_be_excluded_and_earlier_ones_are_sent_to_their_reference(study):
    grown = study.accepted(100, 299)
    segment, part = parts_of(grown)[-1]
    screened = with_exclusions(grown, segment, [*part.exclusions, mspc.Exclusion((305,))])
    assert screened.stages[0].exclusions == (mspc.Exclusion((105,)),) and screened.reference().n_rows == 498
    with pytest.raises(mspc.InputError, match="earlier reference"):
        with_exclusions(grown, segment, [*part.exclusions, mspc.Exclusion((3,))])


def test_it_never_displaces_a_stage_or_joins_a_summary(study):
    with pytest.raises(mspc.InputError, match="would be lost"):
        study.rebaselined(100, 299).accepted(100, 150)
    with pytest.raises(mspc.InputError, match="typed summary"):
        replace(study, summary=mspc.Summary("abc", [0] * 3, np.eye(3))).accepted(100, 150)


@pytest.mark.slow
def test_three_periods_quieten_the_transformer_without_blinding_it():
    first, *_, last = accepted_in_turn()
    assert last.runs <= 1.5 < first.runs and last.steps >= first.steps
