"""Published figures, public data and simulated data for the tests."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"


def figures(name):
    """Each file's "source" says where its numbers are from."""
    return json.loads((ROOT / "tests" / "figures" / f"{name}.json").read_text(encoding="utf-8"))


def public_file(name):
    if not (DATA / name).exists():
        pytest.skip(f"the public data file {name} is not in ../shared/data")
    return DATA / name


def public(name):
    return pd.read_csv(public_file(name), sep=";" if name.startswith("wine") else ",")


def wine_case():
    wines = public("winequality-white.csv")
    return wines[wines.quality == 7].iloc[:870, :11], wines[wines.quality == 6].iloc[:11, :11]


def drum_reference():
    published = figures("yen_tang")["reference"]
    return mspc.Reference.from_summary(published["mean"], published["cov"], n_rows=35)


def decaying(p, r=0.5):
    return r ** np.abs(np.subtract.outer(range(p), range(p)))


def normal(rng, rows, cov):
    return rng.standard_normal((rows, len(cov))) @ np.linalg.cholesky(cov).T


def frame(rng, rows, p=3):
    return pd.DataFrame(
        normal(rng, rows, decaying(p)),
        columns=list("abcdefghijkl")[:p] if p < 13 else [f"v{j}" for j in range(p)],
    )


def within_sampling_error(share, expected, trials, other_trials=np.inf):
    """Three standard errors of a binomial share, or of the difference of two."""
    return abs(share - expected) <= 3 * np.sqrt(expected * (1 - expected) * (1 / trials + 1 / other_trials))
