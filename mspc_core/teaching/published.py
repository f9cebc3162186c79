"""The four papers' worked examples, with each published figure beside the same figure computed here."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..charts.dispersion.power import dispersion_power
from ..diagnosis.bayes.diagnosis import BayesResult, bayes_diagnosis, bayes_sensitivity
from ..diagnosis.bayes.priors import Prior
from ..diagnosis.directions import describe
from ..diagnosis.likelihood.diagnosis import LikelihoodResult, likelihood_diagnosis
from ..limits.design import design_limit
from ..models.reference import fit_reference
from .examples import DRUM_48, DRUM_REFERENCE
from .wine import wine_case

# Yen and Tang, Table 1, column "Simulation". A key lists the numbers of a subset's variables.
_DRUM_LIKELIHOODS = {
    "1": 3.289e-3,
    "5": 2.324e-2,
    "4": 0.1649,
    "15": 3.946e-7,
    "13": 6.85e-6,
    "145": 4.898e-8,
    "125": 1.161e-7,
    "1345": 1.461e-8,
}
# Tan and Shi, example 2: the four largest shifts in standard errors, from which they estimate the prior.
_WINE_SHIFTS = {"residual sugar": 1.95, "chlorides": 3.32, "density": 3.88, "alcohol": -4.38}
# The same example: the most probable scenario under all nine priors.
_WINE_DIAGNOSIS = "chlorides up, density up and alcohol down"
# Tan and Shi, Table 3, row "PEB 0.5": the share of correct diagnoses by reference rows, new rows and variables.
_SHARES_CORRECT = {(50, 25, 4): 0.88, (1000, 25, 4): 0.92, (100, 50, 6): 0.92}
# With this many trials a share has a standard error of about 0.02, and the table takes a few seconds.
DIAGNOSIS_TRIALS = 200
# Tang and Barnett, Tables 4 and 9: the power for 4 variables and subgroups of 5 when the covariance is multiplied by 4.
_DISPERSION_POWERS = {
    ("decomposition", "Decomposition (their proposal)"): 0.83,
    ("ssvpc", "Total variance (SSVPC)"): 0.8846,
    ("isvpc", "Each principal component (ISVPC)"): 0.7097,
    ("ic", "Each component (IC)"): 0.6468,
    ("generalized_variance", "Generalized variance"): 0.448,
    ("mlrt", "Likelihood ratio (MLRT)"): 0.1914,
}


@dataclass(frozen=True)
class _PublishedLimit:
    """A row of Chen, Yang and Yao's Table 3 or 4: one variable, with a reference of m subgroups of n."""

    arl0: int
    m: int
    n: int
    standard: float
    corrected: float


_LIMITS = (
    _PublishedLimit(200, 50, 5, 8.2183, 7.8714),
    _PublishedLimit(200, 100, 15, 7.9835, 7.9289),
    _PublishedLimit(500, 50, 5, 10.0023, 9.5036),
    _PublishedLimit(500, 70, 10, 9.7675, 9.6081),
)


@dataclass(frozen=True, eq=False)
class DrumExample:
    """The likelihood diagnosis of drum 48, and a table of published figures beside ours."""

    diagnosis: LikelihoodResult
    figures: pd.DataFrame


@dataclass(frozen=True, eq=False)
class WineExample:
    """The wines' diagnosis under the paper's empirical prior, and a table of published figures beside ours."""

    diagnosis: BayesResult
    figures: pd.DataFrame
    published_diagnosis: str


def _comparison(rows: list[tuple[str, float, float]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["figure", "published", "ours"])


def yen_and_tang() -> DrumExample:
    """Diagnose drum 48, and compare with section 3.1 and Table 1 of the paper."""
    diagnosis = likelihood_diagnosis(DRUM_REFERENCE, DRUM_48)
    likelihoods = dict(zip(diagnosis.table["variables"], np.exp(diagnosis.table["log_likelihood"]), strict=True))
    rows = [("t² of drum 48", 22.2447, diagnosis.t2)]
    for numbers, published in _DRUM_LIKELIHOODS.items():
        subset = tuple(f"X{number}" for number in numbers)
        rows.append((f"Likelihood of {', '.join(subset)}", published, likelihoods[subset]))
    return DrumExample(diagnosis, _comparison(rows))


def tan_and_shi() -> WineExample:
    """Diagnose the 11 wines under the paper's nine priors, and compare with its example 2."""
    wines = wine_case()
    diagnosis = bayes_diagnosis(wines.reference, wines.rows, Prior(suspects=list(_WINE_SHIFTS)))
    fixed_priors = bayes_sensitivity(wines.reference, wines.rows, h=(2, 3, 5, 7), b=(1, 1.5))
    modes = [diagnosis.mode, *(mode for _, mode in fixed_priors.iterrows())]
    n_agreeing = sum(describe(mode) == _WINE_DIAGNOSIS for mode in modes)

    shifts = wines.standardised_shifts
    rows = [(f"Shift of {name}, in standard errors", shift, shifts[name]) for name, shift in _WINE_SHIFTS.items()]
    rows.append(("Expected shift h of the prior", 3.3834, diagnosis.h))
    rows.append(("Width a of the prior", 14.045, diagnosis.a))
    rows.append(("Priors, of 9, that give the paper's diagnosis", 9, n_agreeing))
    return WineExample(diagnosis, _comparison(rows), _WINE_DIAGNOSIS)


def tan_and_shi_simulation() -> pd.DataFrame:
    """Simulate the share of correct diagnoses when two means rise by one standard deviation, as in Table 3."""
    rng = np.random.default_rng(0)
    rows = []
    for (n_reference, n_new, p), published in _SHARES_CORRECT.items():
        root = np.linalg.cholesky(0.5 ** np.abs(np.subtract.outer(range(p), range(p))))
        shift = np.arange(p) < 2
        n_correct = 0
        for _ in range(DIAGNOSIS_TRIALS):
            data = rng.standard_normal((n_reference + n_new, p)) @ root.T
            result = bayes_diagnosis(fit_reference(data[:n_reference]), data[n_reference:] + shift, Prior(b=0.5))
            # The paper counts a trial as wrong if its 5% test of equal covariances rejects.
            if result.covariance_p_value >= 0.05 and (result.mode == shift).all():
                n_correct += 1
        name = f"{n_reference} reference rows, {n_new} new rows, {p} variables"
        rows.append((name, published, n_correct / DIAGNOSIS_TRIALS))
    return _comparison(rows)


def tang_and_barnett() -> pd.DataFrame:
    """Compare each dispersion chart's chance of a signal at one subgroup with Tables 4 and 9."""
    rows = []
    for (method, name), published in _DISPERSION_POWERS.items():
        power = dispersion_power(np.eye(4), 4 * np.eye(4), 5, method)
        rows.append((name, published, power.value))
    return _comparison(rows)


def chen_yang_and_yao() -> pd.DataFrame:
    """Compare the standard and the corrected UCL with Tables 3 and 4. The paper's series gives the corrected one."""
    rows = []
    for case in _LIMITS:
        standard = design_limit(1, case.m, case.n, case.arl0, "traditional")
        corrected = design_limit(1, case.m, case.n, case.arl0, method="analytic")
        name = f"ARL₀ {case.arl0}, {case.m} subgroups of {case.n}"
        rows.append((f"{name}: standard (F)", case.standard, standard.limit))
        rows.append((f"{name}: ARL-corrected", case.corrected, corrected.limit))
    return _comparison(rows)


def actual_arls() -> pd.DataFrame:
    """Return the "UCL" and the exact "ARL₀" of three limits for the first row of Chen, Yang and Yao's Table 3."""
    case = _LIMITS[0]
    designs = {
        "Standard (F)": design_limit(1, case.m, case.n, case.arl0, "traditional"),
        "ARL-corrected, by the paper's series": design_limit(1, case.m, case.n, case.arl0, method="analytic"),
        "ARL-corrected, exact": design_limit(1, case.m, case.n, case.arl0),
    }
    rows = {name: {"UCL": design.limit, "ARL₀": design.arl.value} for name, design in designs.items()}
    return pd.DataFrame.from_dict(rows, orient="index")
