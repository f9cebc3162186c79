"""Public and simulated data, for the tests and the benchmarks."""

from pathlib import Path

import numpy as np
import pandas as pd

from mspc_core.base.inputs import Floats

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


class NoPublicData(Exception):
    """Skips the test, or the rest of the benchmark, that asked for the file."""


def public_file(name: str) -> Path:
    if not (DATA / name).exists():
        raise NoPublicData(f"the public data file {name} is not in ../shared/data")
    return DATA / name


def public(name: str) -> pd.DataFrame:
    return pd.read_csv(public_file(name), sep=";" if name.startswith(("wine", "skab")) else ",")


def wine_case() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Tan and Shi's example: the reference, and the new data."""
    wines = public("winequality-white.csv")
    return wines[wines.quality == 7].iloc[:870, :11], wines[wines.quality == 6].iloc[:11, :11]


def decaying(p: int, r: float = 0.5) -> Floats:
    """A correlation matrix in which neighbouring variables have correlation r."""
    return r ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))


def normal(rng: np.random.Generator, rows: int, cov: Floats) -> Floats:
    return rng.standard_normal((rows, len(cov))) @ np.linalg.cholesky(cov).T


def frame(rng: np.random.Generator, rows: int, p: int = 3) -> pd.DataFrame:
    """Independent normal rows of the variables a, b, c and so on."""
    names = list("abcdefghijkl")[:p] if p < 13 else [f"v{j}" for j in range(p)]
    return pd.DataFrame(normal(rng, rows, decaying(p)), columns=names)
