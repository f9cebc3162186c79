import numpy as np
import pytest
from sklearn.decomposition import PCA

import mspc_core as mspc
from tests.datasets import frame, public_file


def factor_model(rng, noise):
    loadings = rng.standard_normal((5, 100))
    return lambda rows: rng.standard_normal((rows, 5)) @ loadings + noise * rng.standard_normal((rows, 100))


def test_the_statistics_match_scikit_learn(rng):
    data, new = frame(rng, 80, 8), frame(rng, 10, 8)
    scaled, fresh = ((part - data.mean()).to_numpy() / data.std().to_numpy() for part in (data, new))
    theirs, model = PCA(3).fit(scaled), mspc.fit_components(data, components=3)
    t2 = (theirs.transform(fresh) ** 2 / theirs.explained_variance_).sum(axis=1)
    spe = ((fresh - theirs.inverse_transform(theirs.transform(fresh))) ** 2).sum(axis=1)
    chart = mspc.pca_chart(model, new)
    np.testing.assert_allclose([chart.parts["t2"].statistic, chart.parts["spe"].statistic], [t2, spe])
    np.testing.assert_allclose(model.contributions(new.iloc[4])[["t2", "spe"]].sum(), [t2[4], spe[4]])


@pytest.mark.parametrize(
    ("alpha", "noise"),
    [(0.0027, 0.5), (0.0027, np.linspace(0.3, 1.5, 100)), (0.02, 2)],
    ids=["even", "uneven", "noisy"],
)
@pytest.mark.slow
def test_the_false_alarm_rate_with_100_variables_and_60_rows(rng, alpha, noise):
    rates, kept = [], []
    for _ in range(60):
        draw = factor_model(rng, noise)
        model = mspc.fit_components(draw(60))
        rates.append(mspc.pca_chart(model, draw(2_000), alpha=alpha).signals.mean())
        kept.append(model.components)
    assert alpha / 1.5 < np.mean(rates) < alpha * 1.5
    assert np.median(kept) == 5


def test_the_ldpe_fault_is_found_by_row_54():
    data = mspc.read_table(public_file("LDPE.csv")).frame
    model = mspc.fit_components(data[:50])
    assert mspc.pca_chart(model, data[50:]).signals[-1]
    assert model.contributions(data.iloc[53])["spe"].idxmax() == "z2"


def test_it_is_the_remedy_for_a_short_or_singular_reference(rng):
    draw = factor_model(rng, 0.5)
    for data in (draw(60), frame(rng, 60, 5).eval("total = a + b").to_numpy()):
        with pytest.raises(mspc.InputError) as refusal:
            mspc.fit_reference(data)
        assert refusal.value.singular
        model, new = mspc.fit_components(data), data[:4].copy()
        new[1, 3] += 30
        new[2, :2] = new[3] = np.nan
        chart = mspc.pca_chart(model, new)
        assert chart.signals.tolist() == [False, True, False, False]
        assert chart.flags[2:].tolist() == ["empty cells filled in", "no measurements"]
        assert model.contributions(new[1])["spe"].idxmax() == "X4"
