"""The public functions of Tan and Shi's (2012) Bayesian diagnosis, and their result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.inputs import Data, Floats, Seed, check_choice, check_whole, generator
from ...models.reference import Reference
from ..directions import STATES, describe
from ..sample import MAX_DIAGNOSED, sample_of
from .equal_covariance import equal_covariance_test
from .posterior import ENUMERATE_UP_TO, Model, Posterior, enumerate_states
from .priors import DOWN, SAME, UP, Prior, resolve
from .samplers import CHAINS, collapsed_sweeps, gibbs_sweeps, summarise
from .wide_sampler import WIDE_ABOVE, wide_chains, wide_sweeps

METHODS = ("auto", "enumerate", "collapsed", "gibbs")

# The default numbers of draws. More lower the sampling error, and cost time in proportion.
_DRAWS = 4_000
_GIBBS_DRAWS = 80_000  # The paper's sampler mixes slowly.
_GIBBS_WORK = 1_000_000  # the most that its draws times the number of variables may be
# A sensitivity table takes half the draws above this many variables, a third above twice as many, and so on.
_SENSITIVITY_VARIABLES = 15

_MAX_R_HAT = 1.1  # Above this the chains disagree. A lower bound warns of more stuck chains, and of more sound ones.
_COVARIANCE_TEST_LEVEL = 0.05  # the paper's level for the test of equal covariances
_SMALLEST_P_VALUE = 1e-6  # that is shown


@dataclass(frozen=True, eq=False, repr=False)
class BayesResult:
    """The result of `bayes_diagnosis`.

    Attributes
    ----------
    probabilities
        The probability that each mean went down, stayed or went up, with a row per variable.
    mode, marginal_mode
        The most probable scenario (the paper's rule 2), and each variable's most probable state (rule 1).
    scenarios
        The ten most probable scenarios, as "down" and "up" (tuples of names) and "probability".
    shifts
        The "observed" shift, its "estimate" and a 95% interval ("low", "high"), in the data's units.
    prior
        Each state's prior centre and spread, in standard deviations.
    h, a
        The paper's parameters for the size of a shift and for its spread, as given or as estimated.
    method
        How the posterior was computed: "enumerate", "collapsed" or "gibbs".
    standard_error
        The sampling error of `probabilities`, or None if they are exact.
    covariance_p_value
        The p-value of a test of the assumption of equal covariances. It is NaN for one row.
    notes
        Every caution about this result.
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
        """The probability of the most probable scenario."""
        return float(self.scenarios["probability"].iloc[0])

    def __repr__(self) -> str:
        heading = f"Bayesian diagnosis: {describe(self.mode)} (probability {self.mode_probability:.2f})"
        return "\n".join([heading, self.probabilities.round(3).to_string(), *self.notes])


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
    p = sample.ref.p
    if method == "auto":
        method = "enumerate" if p <= ENUMERATE_UP_TO else "collapsed"
    max_variables = ENUMERATE_UP_TO + 1 if method == "enumerate" else MAX_DIAGNOSED
    if p > max_variables:
        raise InputError(f"{p} variables are too many for this method. Choose another, or fewer variables.")
    if method == "gibbs" and ref.is_known:
        raise InputError("The paper's Gibbs sampler does not work with known parameters. Use the collapsed sampler.")

    model = Model(sample, resolve(prior or Prior(), sample, ref))
    posterior = _posterior(model, method, draws, generator(rng))
    return _result(model, posterior, method)


def _posterior(model: Model, method: str, draws: int | None, rng: np.random.Generator) -> Posterior:
    """Enumerate or sample the posterior, by the named method."""
    if method == "enumerate":
        return enumerate_states(model, rng)
    p = model.sample.ref.p
    if draws is None:
        draws = min(_GIBBS_DRAWS, _GIBBS_WORK // p) if method == "gibbs" else _DRAWS
    draws = check_whole("draws", draws, 10 * CHAINS, 2_000_000)
    if method == "gibbs":
        sweeps = gibbs_sweeps(model, rng)
    elif p > WIDE_ABOVE:
        sweeps = wide_sweeps(model, rng, wide_chains(draws))
    else:
        sweeps = collapsed_sweeps(model, rng)
    return summarise(model, sweeps, draws)


def _result(model: Model, posterior: Posterior, method: str) -> BayesResult:
    """Label the posterior with the variables' names, put its shifts in the data's units, and add the cautions."""
    sample = model.sample
    names = list(sample.ref.variables)

    def names_in(state: int) -> list[tuple[str, ...]]:
        """Return, for each scenario, the variables that are in this state."""
        columns_by_scenario = [np.flatnonzero(scenario == state) for scenario in posterior.scenarios]
        return [tuple(names[column] for column in columns) for columns in columns_by_scenario]

    def by_state(values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, index=names, columns=STATES)

    p_value = equal_covariance_test(sample)
    low, high = np.quantile(posterior.shifts, [0.025, 0.975], axis=0)
    shifts = {"observed": sample.shift, "estimate": posterior.shifts.mean(axis=0), "low": low, "high": high}
    return BayesResult(
        probabilities=by_state(posterior.probabilities),
        mode=sample.directions(posterior.scenarios[0] - SAME),
        marginal_mode=sample.directions(posterior.probabilities.argmax(axis=1) - SAME),
        scenarios=pd.DataFrame({"down": names_in(DOWN), "up": names_in(UP), "probability": posterior.chances}),
        shifts=pd.DataFrame(shifts, index=names).mul(sample.ref.sd, axis=0),
        prior=pd.concat({"centre": by_state(model.prior.centres), "spread": by_state(model.prior.spreads)}, axis=1),
        h=model.prior.h,
        a=model.prior.a,
        method=method,
        standard_error=None if posterior.error is None else by_state(posterior.error),
        covariance_p_value=p_value,
        notes=_notes(model, posterior, p_value),
    )


def _notes(model: Model, posterior: Posterior, covariance_p_value: float) -> tuple[str, ...]:
    """Return the cautions about the rows, the prior, the sampler and the assumption of equal covariances."""
    notes = [*model.sample.notes, *model.prior.cautions]
    if posterior.r_hat > _MAX_R_HAT:
        notes.append("The sampler's chains disagree, so these probabilities are unreliable.")
    if covariance_p_value < _COVARIANCE_TEST_LEVEL:
        shown = f"{covariance_p_value:.2g}"
        if covariance_p_value < _SMALLEST_P_VALUE:
            shown = f"{_SMALLEST_P_VALUE:.2g} or less"
        notes.append(
            f"These rows do not vary as the reference does (p = {shown}), and the method assumes that they do. "
            "The spread may have changed, or the rows may mix two states."
        )
    return tuple(notes)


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
    modes = {}
    for h_value in h:
        for b_value in b:
            varied_prior = replace(prior or Prior(), h=h_value, b=b_value)
            modes[h_value, b_value] = bayes_diagnosis(ref, rows, varied_prior, rng, draws=draws).mode
    return pd.DataFrame(modes).T.rename_axis(["h", "b"])
