"""Figures from the four papers, each beside the same figure computed here."""

import numpy as np
import pandas as pd

from ..charts.dispersion.power import dispersion_power
from ..diagnosis.bayes.diagnosis import bayes_diagnosis
from ..diagnosis.bayes.priors import Prior
from ..diagnosis.likelihood.diagnosis import likelihood_diagnosis
from ..limits.design import design_limit
from ..models.reference import Reference, fit_reference
from .examples import DRUM_48, DRUM_COV, DRUM_MEAN


def _table(rows: list[tuple[str, float, float]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["figure", "published", "ours"])


def yen_and_tang() -> pd.DataFrame:
    printed = {
        "1": 3.289e-3,
        "5": 2.324e-2,
        "4": 0.1649,
        "15": 3.946e-7,
        "13": 6.85e-6,
        "145": 4.898e-8,
        "1345": 1.461e-8,
    }
    table = likelihood_diagnosis(Reference.from_summary(DRUM_MEAN, DRUM_COV, 35), DRUM_48).table
    ours = dict(zip(table["variables"].map(", ".join), np.exp(table["log_likelihood"]), strict=True))
    names = {", ".join(f"X{digit}" for digit in digits): value for digits, value in printed.items()}
    return _table([(name, value, ours[name]) for name, value in names.items()])


def tan_and_shi() -> pd.DataFrame:
    rng, rows = np.random.default_rng(0), []
    for size, n, p, printed in ((50, 25, 4, 0.88), (1000, 25, 4, 0.92), (100, 50, 6, 0.92)):
        root, truth = np.linalg.cholesky(0.5 ** np.abs(np.subtract.outer(range(p), range(p)))), np.arange(p) < 2
        right = 0
        for _ in range(200):
            data = rng.standard_normal((size + n, p)) @ root.T
            result = bayes_diagnosis(fit_reference(data[:size]), data[size:] + truth, Prior(b=0.5))
            right += result.covariance_p_value >= 0.05 and (result.mode == truth).all()
        rows.append((f"{size} reference rows, {n} new, {p} variables", printed, right / 200))
    return _table(rows)


def tang_and_barnett() -> pd.DataFrame:
    printed = {
        "decomposition": 0.83,
        "mlrt": 0.1914,
        "generalized_variance": 0.4575,
        "ssvpc": 0.8873,
        "ic": 0.6468,
        "isvpc": 0.7097,
    }
    return _table(
        [
            (name.replace("_", " "), value, dispersion_power(np.eye(4), 4 * np.eye(4), 5, name).value)
            for name, value in printed.items()
        ]
    )


def chen_yang_and_yao() -> pd.DataFrame:
    printed = {(200, 50, 5): 7.8714, (200, 100, 15): 7.9289, (500, 50, 5): 9.5036, (500, 70, 10): 9.6081}
    return _table(
        [
            (f"ARL {arl0}, {m} subgroups of {n}", value, design_limit(1, m, n, arl0, method="analytic").limit)
            for (arl0, m, n), value in printed.items()
        ]
    )


PAPERS = {
    "Yen and Tang": (yen_and_tang, "Table 1: the likelihood that these switch drum variables stayed in control."),
    "Tan and Shi": (
        tan_and_shi,
        "Table 3: the share of right diagnoses. Each is from 200 trials, so they can differ by 0.08.",
    ),
    "Tang and Barnett": (
        tang_and_barnett,
        "The chance of a signal when the covariance quadruples (4 variables, 5 rows).",
    ),
    "Chen, Yang and Yao": (chen_yang_and_yao, "Tables 3 and 4: the limit for one variable, by their approximation."),
}
