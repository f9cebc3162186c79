"""Public and simulated data, for the tests and the benchmarks."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

from mspc_core.base.inputs import Floats

# The variable names the folder of public data. docs/public-data.md says what belongs in it.
DATA_VARIABLE = "MSPC_PUBLIC_DATA"
_DEFAULT_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


class NoPublicData(Exception):
    """Skips the test, or the rest of the benchmark, that asked for the file."""


def data_folder() -> Path:
    """Return the folder of public data, which need not exist."""
    return Path(os.environ.get(DATA_VARIABLE, _DEFAULT_DATA))


def public_file(name: str) -> Path:
    """Return the path of a public data file, or raise NoPublicData if it is absent."""
    path = data_folder() / name
    if not path.exists():
        raise NoPublicData(f"the public data file {name} is not in {data_folder()}; see docs/public-data.md")
    return path


DATA = data_folder()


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


def autoregressive(rng: np.random.Generator, rows: int, p: int, *weights: float) -> Floats:
    """Correlated variables of unit variance, each with these weights on its own earlier values."""
    recursion = np.r_[1, -np.array(weights)]
    gain = np.linalg.norm(signal.lfilter([1], recursion, np.eye(1, 2_000)[0]))
    return signal.lfilter([1 / gain], recursion, normal(rng, rows + 300, decaying(p)), axis=0)[300:]


def wandering(rng: np.random.Generator, rows: int, p: int, step: float) -> Floats:
    """Independent rows, with a random walk under the noise of a third of the variables."""
    walks = np.cumsum(step * rng.standard_normal((rows, p)), axis=0)
    return normal(rng, rows, decaying(p)) + walks * (np.arange(p) % 3 == 0)


def in_lots(rng: np.random.Generator, rows: int, p: int, between: float, size: int = 5) -> Floats:
    """Lots whose means differ by `between` standard deviations of a row."""
    lots = between * normal(rng, -(-rows // size), decaying(p))
    return normal(rng, rows, decaying(p)) + np.repeat(lots, size, axis=0)[:rows]


def student(rng: np.random.Generator, rows: int, p: int, dof: float = 4) -> Floats:
    return normal(rng, rows, decaying(p)) / np.sqrt(rng.chisquare(dof, (rows, 1)) / dof)


def lognormal(rng: np.random.Generator, rows: int, p: int, sigma: float = 0.6) -> Floats:
    return np.exp(sigma * normal(rng, rows, decaying(p)))


def pump(name: str) -> pd.DataFrame:
    """One SKAB experiment, indexed by time. An experiment's column "anomaly" marks its fault."""
    rows = public(f"skab/{name}.csv")
    return rows.set_index(pd.to_datetime(rows.pop("datetime"))).drop(columns="changepoint", errors="ignore")


def public_batches(name: str) -> tuple[pd.DataFrame, pd.DataFrame, str | None]:
    """Return the good and the abnormal batches of "nylon" or "dryer", and the name of their phase column."""
    rows = pd.read_parquet(public_file(f"batches/{name}.parquet"))
    columns = [column for column in rows if not column.startswith("_")]
    phase = "phase" if "phase" in rows else None
    return rows.loc[rows["_fault"] == 0, columns], rows.loc[rows["_fault"] == 1, columns], phase
