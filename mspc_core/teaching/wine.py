"""Tan and Shi's wine example, from summary statistics of the public data."""

import json
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from ..base.inputs import Floats
from ..models.reference import Reference

WINE_CREDIT = (
    "Cortez, P., Cerdeira, A., Almeida, F., Matos, T. and Reis, J. (2009). Modeling wine preferences by data mining "
    "from physicochemical properties. *Decision Support Systems* 47(4). Their Wine Quality data set is the source of "
    "the summary statistics."
)


@dataclass(frozen=True, eq=False)
class WineCase:
    """The reference of 870 wines, and 11 rows that have the mean and covariance of the 11 new wines.

    The rows are constructed, and no row is a real wine. A diagnosis of all 11 together depends only on their mean
    and covariance, so it is the same as for the real wines.
    """

    reference: Reference
    rows: pd.DataFrame

    @property
    def standardised_shifts(self) -> pd.Series:
        """Return each variable's shift in standard errors, which the paper calls λ."""
        return np.sqrt(len(self.rows)) * (self.rows.mean() - self.reference.mean) / self.reference.sd


def summarise_wines(reference: pd.DataFrame, new: pd.DataFrame) -> dict[str, Any]:
    """Return the statistics that wine_summary.json holds, computed from the two sets of wines."""
    summary: dict[str, Any] = {"variables": list(reference.columns)}
    for role, wines in (("reference", reference), ("new", new)):
        summary[role] = {
            "n_rows": len(wines),
            "mean": wines.mean().tolist(),
            "sd": wines.std().tolist(),
            "correlation": wines.corr().to_numpy().tolist(),
        }
    return summary


@cache
def wine_case() -> WineCase:
    """Build the example from the summary statistics that are shipped with the package."""
    summary = json.loads(resources.files(__package__).joinpath("wine_summary.json").read_text(encoding="utf-8"))
    variables = summary["variables"]
    phase1 = summary["reference"]
    covariance = np.outer(phase1["sd"], phase1["sd"]) * phase1["correlation"]
    reference = Reference.from_summary(phase1["mean"], covariance, phase1["n_rows"], variables=variables)
    new = summary["new"]
    rows = new["mean"] + _standardised_rows(np.array(new["correlation"]), new["n_rows"]) * new["sd"]
    return WineCase(reference, pd.DataFrame(rows, columns=variables))


def _standardised_rows(correlation: Floats, n_rows: int) -> Floats:
    """Return rows with mean 0 and this sample covariance, whose rank is at most n_rows − 1."""
    rank = n_rows - 1
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    variances = eigenvalues[-rank:].clip(min=0)  # Repeated wines give zeros, which rounding can make negative.
    factor = eigenvectors[:, -rank:] * np.sqrt(variances)
    contrasts = linalg.helmert(n_rows)  # Its rows are orthonormal, and each sums to zero.
    return np.sqrt(rank) * contrasts.T @ factor.T
