import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from tests.datasets import frame


def test_pooled_covariance_of_unequal_subgroups_matches_pandas(rng):
    data = frame(rng, 20).assign(lot=np.repeat(list("pqrst"), [3, 5, 2, 6, 4]))
    ref = mspc.fit_reference(data, subgroup="lot")
    pooled = sum((len(rows) - 1) * rows[["a", "b", "c"]].cov() for _, rows in data.groupby("lot")) / 15
    assert (ref.variables, ref.n_rows, ref.dof) == (("a", "b", "c"), 20, 15)
    np.testing.assert_allclose(ref.cov, pooled)


def test_interleaved_labels_are_gathered_and_recurring_runs_are_not(rng):
    data = frame(rng, 24)
    ref = mspc.fit_reference(data)
    gathered = mspc.t2_chart(ref, data.assign(lot=list("xyz") * 8), subgroup="lot")
    assert gathered.rows(1).tolist() == list(range(1, 24, 3))
    assert gathered.statistic[1] == pytest.approx(mspc.t2_chart(ref, data[1::3], subgroup=8).statistic[0])
    shifts = mspc.t2_chart(ref, data.assign(shift=np.repeat(list("ABAB"), 6)), subgroup="shift")
    assert shifts.sizes.tolist() == [6] * 4
    assert "returns to earlier values" in shifts.notes[0]


def test_row_numbers_dates_and_text_are_not_variables_by_default(rng):
    data = frame(rng, 30).assign(n=range(1, 31), when=pd.date_range("2026", periods=30), who="Ann")
    ref = mspc.fit_reference(data)
    assert ref.variables == ("a", "b", "c")
    assert "“n”, “when” and “who”" in ref.notes[0]


def test_incomplete_rows_are_left_out_and_counted(rng):
    data = frame(rng, 30)
    data.loc[[3, 8], "b"] = np.nan
    ref = mspc.fit_reference(data)
    np.testing.assert_allclose(ref.cov, data.dropna().cov())
    assert "2 rows (4 and 9)" in ref.notes[0]


def test_a_sparse_column_is_named(rng):
    data = frame(rng, 100)
    data.loc[data.index % 10 > 0, "b"] = np.nan
    assert "“b” cost most" in mspc.fit_reference(data).notes[-1]
    with pytest.raises(mspc.InputError, match="“b” cost most") as refusal:
        mspc.fit_reference(data[:25])
    assert refusal.value.columns == ("b",)


@pytest.mark.parametrize(
    ("spoil", "message", "columns"),
    [
        (lambda d: d.assign(b=0.1), "No variation in the reference in “b”", ("b",)),
        (lambda d: d.assign(total=d.a + 2 * d.c), "“total” can be computed from “a” and “c”", ("total",)),
        (lambda d: d[:3], "3 usable rows, too few for 3 variables: it needs at least 4", ()),
        (lambda d: d[:0], "no rows", ()),
        (lambda d: d.assign(b=[*d.b[:-1], "Bad"]), "“b” holds the text “Bad” in row 30", ()),
        (lambda d: d.assign(b=[np.inf, *d.b[1:]]), "“b” is inf in row 1", ()),
        (lambda d: d.astype(str) + "x", "no measurements", ()),
    ],
)
def test_refusals_name_the_cause(rng, spoil, message, columns):
    with pytest.raises(mspc.InputError, match=message) as refusal:
        mspc.fit_reference(spoil(frame(rng, 30)))
    assert refusal.value.columns == columns


def test_a_column_that_varies_only_between_subgroups_is_refused(rng):
    with pytest.raises(mspc.InputError, match="within subgroups in “b”"):
        mspc.fit_reference(frame(rng, 30).assign(b=np.repeat(rng.normal(size=10), 3)), subgroup=3)


def test_a_summary_is_matched_by_name_and_equals_the_fit(rng):
    data, new = frame(rng, 40), frame(rng, 5)
    summary = mspc.Reference.from_summary(data.mean(), data[["c", "a", "b"]].cov(), n_rows=40)
    fitted, summarised = (mspc.t2_chart(ref, new) for ref in (mspc.fit_reference(data), summary))
    np.testing.assert_allclose([summarised.statistic, summarised.upper], [fitted.statistic, fitted.upper])


@pytest.mark.parametrize(
    ("cov", "message"),
    [
        ([[1, 2], [2, 1]], "not positive definite"),
        ([[1, 0.5], [0.4, 1]], "differs across the diagonal"),
        ([[1, 1], [1, 1]], "can be computed from"),
        ([[1, 0], [0, 0]], "variance of “X2”"),
        ([[1, 0], [0, np.nan]], "empty or infinite"),
        (np.eye(3), "shape"),
    ],
)
def test_bad_parameters_are_refused(cov, message):
    with pytest.raises(mspc.InputError, match=message):
        mspc.Reference.known([0, 0], cov)


def test_numbered_columns_are_selected_and_arrays_go_by_position(rng):
    data, new = pd.DataFrame(rng.normal(size=(40, 3)) + [0, 10, 20]), pd.DataFrame(rng.normal(size=(4, 3)))
    expected = mspc.t2_chart(mspc.fit_reference(data), new).statistic
    backwards = mspc.fit_reference(data, variables=[2, 1, 0])
    named = mspc.fit_reference(data.to_numpy(), variables=np.array(["a", "b", "c"]))
    pairs = [
        (backwards, new),
        (backwards, new.to_numpy()[:, ::-1]),
        (mspc.fit_reference(data), new[[2, 0, 1]]),
        (named, new),
    ]
    for ref, rows in pairs:
        np.testing.assert_allclose(mspc.t2_chart(ref, rows).statistic, expected)


def test_labels_in_merged_cells_are_carried_down_and_a_mask_excludes(rng):
    data = frame(rng, 20).assign(lot=[f"L{k}" if k % 4 == 0 else None for k in range(20)])
    ref = mspc.fit_reference(data, subgroup="lot", exclude=np.arange(20) == 3)
    assert (ref.n_rows, ref.dof) == (19, 14) and "carried down" in ref.notes[0]
