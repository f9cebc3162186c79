"""The directions and the sentences with which the methods are compared."""

import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.diagnosis import (
    describe_agreement,
    describe_posterior,
    describe_ranking,
    leading_subsets,
    likelihood_directions,
    myt_directions,
    observed_shifts,
)

REFERENCE = mspc.Reference.from_summary([0, 0, 0], [[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]], 500, variables=list("abc"))


@pytest.mark.parametrize(
    ("answers", "sentence"),
    [
        (["", "", ""], "No method names a variable."),
        (["a", "a", "a"], "All 3 methods name a, and none names another variable."),
        (["ab", "abc", "ab"], "All 3 methods name a and b; 1 names c."),
        (["a", "a", "b"], "Of the 3 methods, 2 name a; 1 names b."),
        (["a", "", ""], "The methods disagree: no variable is named by more than 1 of the 3. Most named: a."),
    ],
)
def test_agreement_is_counted_by_variable(answers, sentence):
    named = pd.DataFrame([{name: name in answer for name in "abc"} for answer in answers])
    assert describe_agreement(named) == sentence


def test_a_variable_out_of_line_has_the_sign_of_its_residual():
    assert myt_directions(REFERENCE, [[2.5, 0.2, -4]], 0.0027).to_dict() == {"a": 1, "b": -1, "c": -1}


@pytest.mark.parametrize(("n_shifts", "expected"), [(1, [0, 0, -1]), (3, [1, 1, -1])])
def test_the_likelihood_method_names_as_many_variables_as_it_is_told(n_shifts, expected):
    row = [[0.5, 0.4, -6]]
    result = mspc.likelihood_diagnosis(REFERENCE, row)
    shifts, _ = observed_shifts(REFERENCE, row)
    assert likelihood_directions(result, shifts, n_shifts).tolist() == expected
    assert leading_subsets(result)["size"].tolist() == [1, 1, 1, 2, 2]


def test_thin_evidence_leads_with_the_best_suspect():
    row = [[0, 0, 1.2]]
    posterior = mspc.bayes_diagnosis(REFERENCE, row)
    probability = posterior.probabilities.loc["c", "up"]
    assert describe_posterior(posterior).startswith(
        f"The best suspect is c up, with a probability of {probability:.0%}."
    )
    ranking = describe_ranking(mspc.likelihood_diagnosis(REFERENCE, [[0.3, 0.1, 1.2]]))
    assert ranking.endswith("The evidence against c alone is thin (p = 0.23).")
