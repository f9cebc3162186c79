"""The check of normality on simulated references of very many variables."""

import mspc_core as mspc


def test_normal_rows_pass_and_skewed_ones_fail(rng):
    assert mspc.reference_checks(mspc.fit_reference(rng.standard_normal((1_700, 400))))["normality"].passed
    assert "skewed" in mspc.reference_checks(mspc.fit_reference(rng.lognormal(size=(1_700, 400))))["normality"].finding
