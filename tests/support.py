"""Published figures, and how to compare with them."""

import json
from pathlib import Path

import numpy as np

import mspc_core as mspc

ROOT = Path(__file__).resolve().parents[1]


def figures(name):
    """Each file's "source" says where its numbers are from."""
    return json.loads((ROOT / "tests" / "figures" / f"{name}.json").read_text(encoding="utf-8"))


def drum_reference():
    published = figures("yen_tang")["reference"]
    return mspc.Reference.from_summary(published["mean"], published["cov"], n_rows=35)


def within_sampling_error(share, expected, trials, other_trials=np.inf):
    """Three standard errors of a binomial share, or of the difference of two."""
    return abs(share - expected) <= 3 * np.sqrt(expected * (1 - expected) * (1 / trials + 1 / other_trials))
