"""Tan and Shi's diagnosis: the probability that each mean went down, stayed or went up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.inputs import Data, Seed, check_choice, check_whole, generator
from ...models.reference import Reference
from ..directions import STATES, describe
from ..sample import MAX_DIAGNOSED, sample_of
from .equal_covariance import equal_covariance_test
from .posterior import ENUMERATE_UP_TO, Model, enumerate_states
from .priors import DOWN, UP, Prior, resolve
from .samplers import CHAINS, collapsed_sweeps, gibbs_sweeps, summarise
from .wide_sampler import WIDE_ABOVE, wide_chains, wide_sweeps

METHODS = ("auto", "enumerate", "collapsed", "gibbs")
# More draws lower the sampling error, and cost time in proportion.
_DRAWS = 4_000
_GIBBS_DRAWS, _GIBBS_WORK = 80_000, 1_000_000  # the paper's sampler mixes slowly; the work caps draws × variables
_SENSITIVITY_VARIABLES = 15  # a sensitivity table takes half the draws above this, a third above twice this, and so on
_DISAGREE_ABOVE = 1.1  # R-hat; lower warns of more stuck chains, and of more sound ones
_UNEQUAL_BELOW = 0.05  # the paper's level for the test of equal covariances


@dataclass(frozen=True, eq=False, repr=False)
class BayesResult:
    """`probabilities` has a row per variable. `mode` is the most probable scenario (the paper's rule 2) and
    `marginal_mode` each variable's most probable state (rule 1).

    `scenarios` lists the ten most probable, as "down" and "up" (tuples of names) and "probability".
    `shifts` has the "observed" shift, its "estimate" and a 95% interval ("low", "high") in the data's units.
    `prior` has each state's centre and spread, in standard deviations. `standard_error` is None unless the
    probabilities were sampled. `covariance_p_value` tests the assumption of equal covariances, and is NaN
    for one row. `notes` holds every caution.
    """

    probabilities: pd.DataFrame
    mode: pd.Series
    marginal_mode: pd.Series
    scenarios: pd.DataFrame
    shifts: pd.DataFrame
    prior: pd.DataFrame
    h: float
    a: float
    method: str
    standard_error: pd.DataFrame | None
    covariance_p_value: float
    notes: tuple[str, ...]

    @property
    def mode_probability(self) -> float:
        return float(self.scenarios["probability"].iloc[0])

    def __repr__(self) -> str:
        head = f"Bayesian diagnosis: {describe(self.mode)} (probability {self.mode_probability:.2f})"
        return "\n".join([head, self.probabilities.round(3).to_string(), *self.notes])


def bayes_diagnosis(
    ref: Reference,
    rows: Data,
    prior: Prior | None = None,
    rng: Seed = None,
    *,
    method: str = "auto",
    draws: int | None = None,
) -> BayesResult:
    """Give the probability that each variable's mean went down, stayed or went up.

    Parameters
    ----------
    ref
        The reference, as from `fit_reference`.
    rows
        The new data to examine: one row, a subgroup or a run of rows. Their mean is diagnosed.
    prior
        The shifts that you expect, as a `Prior`. None is the paper's empirical Bayes.
    rng
        A seed or a NumPy generator. The default is a fixed seed.
    method
        "enumerate" sums every scenario, "collapsed" samples them, and "gibbs" is the paper's sampler.
        "auto" enumerates for up to 12 variables, and is "collapsed" above that.
    draws
        A sampler's draws over all chains: by default 4,000, and up to 80,000 for "gibbs", which mixes slowly.

    Returns
    -------
    BayesResult
        `probabilities` by variable, the most probable scenario as `mode`, the `shifts`, and cautions in `notes`.

    References
    ----------
    Tan and Shi (2012), Technometrics 54(3).

    Examples
    --------
    >>> import mspc_core as mspc
    >>> ref = mspc.Reference.from_summary([0, 0], [[1, 0.5], [0.5, 1]], 100, variables=["bore", "depth"])
    >>> mspc.bayes_diagnosis(ref, [[5, 0]]).mode.to_dict()
    {'bore': 1, 'depth': 0}
    """
    check_choice("method", method, METHODS)
    if not isinstance(prior, Prior | None):
        raise InputError("prior must be a Prior, such as Prior(h=3, b=1), or None for empirical Bayes.")
    sample = sample_of(ref, rows)
    p, names = sample.ref.p, list(sample.ref.variables)
    if method == "auto":
        method = "enumerate" if p <= ENUMERATE_UP_TO else "collapsed"
    if p > (ENUMERATE_UP_TO + 1 if method == "enumerate" else MAX_DIAGNOSED):
        raise InputError(f"{p} variables are too many for this method. Choose another, or fewer variables.")
    if method == "gibbs" and ref.is_known:
        raise InputError("The paper's Gibbs sampler does not work with known parameters. Use the collapsed sampler.")

    model, random = Model(sample, resolve(prior or Prior(), sample, ref)), generator(rng)
    if method == "enumerate":
        posterior = enumerate_states(model, random)
    else:
        usual = min(_GIBBS_DRAWS, _GIBBS_WORK // p) if method == "gibbs" else _DRAWS
        draws = check_whole("draws", usual if draws is None else draws, 10 * CHAINS, 2_000_000)
        if method == "gibbs":
            sweeps = gibbs_sweeps(model, random)
        elif p > WIDE_ABOVE:
            sweeps = wide_sweeps(model, random, wide_chains(draws))
        else:
            sweeps = collapsed_sweeps(model, random)
        posterior = summarise(model, sweeps, draws)

    notes = [*sample.notes, *model.prior.cautions]
    if posterior.disagreement > _DISAGREE_ABOVE:
        notes.append("The sampler's chains disagree, so these probabilities are unreliable.")
    p_value = equal_covariance_test(sample)
    if p_value < _UNEQUAL_BELOW:
        notes.append(
            f"These rows do not vary as the reference does (p = {max(p_value, 1e-6):.2g}"
            f"{' or less' if p_value < 1e-6 else ''}), and the method assumes that they do. "
            "The spread may have changed, or the rows may mix two states."
        )

    def named(state: int) -> list[tuple[str, ...]]:
        return [tuple(names[j] for j in np.flatnonzero(row == state)) for row in posterior.scenarios]

    def by_state(values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, index=names, columns=STATES)

    low, high = np.quantile(posterior.shifts, [0.025, 0.975], axis=0)
    shifts = {"observed": sample.shift, "estimate": posterior.shifts.mean(axis=0), "low": low, "high": high}
    return BayesResult(
        probabilities=by_state(posterior.probabilities),
        mode=sample.directions(posterior.scenarios[0] - 1),
        marginal_mode=sample.directions(posterior.probabilities.argmax(axis=1) - 1),
        scenarios=pd.DataFrame({"down": named(DOWN), "up": named(UP), "probability": posterior.chances}),
        shifts=pd.DataFrame(shifts, index=names).mul(sample.ref.sd, axis=0),
        prior=pd.concat({"centre": by_state(model.prior.centres), "spread": by_state(model.prior.spreads)}, axis=1),
        h=model.prior.h,
        a=model.prior.a,
        method=method,
        standard_error=None if posterior.error is None else by_state(posterior.error),
        covariance_p_value=p_value,
        notes=tuple(notes),
    )


def bayes_sensitivity(
    ref: Reference,
    rows: Data,
    prior: Prior | None = None,
    *,
    h: Sequence[float] = (2, 3, 5, 7),
    b: Sequence[float] = (1, 1.5),
    rng: Seed = None,
) -> pd.DataFrame:
    """Show whether the Bayesian diagnosis depends on its prior.

    Parameters
    ----------
    ref
        The reference, as from `fit_reference`.
    rows
        The new data to examine: one row, a subgroup or a run of rows. Their mean is diagnosed.
    prior
        A `Prior` whose other settings are kept while h and b vary.
    h, b
        The values to try, in every pair. See `Prior`.
    rng
        A seed or a NumPy generator. The default is a fixed seed.

    Returns
    -------
    DataFrame
        The most probable scenario, as −1, 0 or 1: a row per pair of h and b, and a column per variable.

    References
    ----------
    Tan and Shi (2012), Technometrics 54(3).

    Examples
    --------
    >>> import mspc_core as mspc
    >>> ref = mspc.Reference.from_summary([0, 0], [[1, 0.5], [0.5, 1]], 100, variables=["bore", "depth"])
    >>> mspc.bayes_sensitivity(ref, [[5, 0]], h=[3, 5], b=[1.5])["bore"].tolist()
    [1, 1]
    """
    draws = _DRAWS // math.ceil(ref.p / _SENSITIVITY_VARIABLES)
    modes = {
        (size, vagueness): bayes_diagnosis(
            ref, rows, replace(prior or Prior(), h=size, b=vagueness), rng, draws=draws
        ).mode
        for size in h
        for vagueness in b
    }
    return pd.DataFrame(modes).T.rename_axis(["h", "b"])
