"""Simulated situations for the Learn page."""

import numpy as np
import pandas as pd

from ..base.inputs import Floats
from ..charts.dispersion.power import dispersion_power
from ..charts.dispersion.statistics import METHODS
from ..diagnosis.bayes.diagnosis import bayes_diagnosis
from ..diagnosis.comparison import rival_directions
from ..diagnosis.evidence import PairView, ellipse
from ..limits.design import design_limit
from ..limits.run_length import run_length_spread
from ..models.reference import Reference
from ..study.dataset import Dataset
from ..study.study import Study, mean_of

PUZZLE_VARIABLES = ("temperature", "pressure", "flow", "viscosity", "level")
PUZZLE_START = 30  # good new rows before the shift


def _correlated(r: float) -> Floats:
    return np.array([[1, r], [r, 1]])


def two_variables(correlation: float, point: tuple[float, float]) -> tuple[Reference, PairView]:
    ref = Reference.known([0, 0], _correlated(correlation), variables=("height", "weight"))
    cloud = np.random.default_rng(0).standard_normal((200, 2)) @ np.linalg.cholesky(ref.cov).T
    return ref, PairView(("height", "weight"), ellipse(ref, 1, 0.0027), cloud, np.array([point]))


def secret_shift(puzzle: int) -> pd.Series:
    """The directions of one or two variables."""
    rng, p = np.random.default_rng([1, puzzle]), len(PUZZLE_VARIABLES)
    return pd.Series((rng.permutation(p) < rng.integers(1, 3)) * rng.choice([-1, 1], p), index=PUZZLE_VARIABLES)


def injected(directions: tuple[int, ...], size: float, puzzle: int) -> tuple[Study, pd.DataFrame]:
    """A study of 100 reference rows and 50 new ones, of which the last 20 are shifted; and all its rows."""
    p = len(PUZZLE_VARIABLES)
    root = np.linalg.cholesky(0.75 ** np.abs(np.subtract.outer(range(p), range(p))))
    noise = np.random.default_rng([2, puzzle]).standard_normal((150, p)) @ root.T
    noise[100 + PUZZLE_START :] += size * np.array(directions)
    frame = pd.DataFrame((noise * [2, 0.1, 5, 8, 1.5] + [180, 4, 120, 300, 55]).round(3), columns=PUZZLE_VARIABLES)
    reference, new = Dataset(frame, f"simulated puzzle {puzzle}").split(100)
    study = Study(
        title=f"Puzzle {puzzle}", simulated=True, variables=PUZZLE_VARIABLES, reference_data=reference, new_data=new
    )
    return study, frame


def answers_at(study: Study, at: int, n_shifts: int) -> pd.DataFrame:
    """Every method's directions. The verdict chooses its rows, and the others are given the same ones."""
    ref, row = study.reference(), mean_of(study).values_between(*study.verdict(at).span)
    own = {"Verdict": study.verdict(at).directions, "Bayesian": bayes_diagnosis(ref, row).mode}
    return pd.DataFrame(own).join(rival_directions(ref, row, n_shifts))


def same_volume(stretch: float, n: int) -> tuple[Floats, Floats, pd.Series]:
    """The ellipses before and after one variable's spread grows and the other's shrinks to match, and each
    chart's chance of signalling at one subgroup."""
    before = _correlated(0.5)
    after = before * np.outer([stretch, 1 / stretch], [stretch, 1 / stretch])
    power = {
        about.title: dispersion_power(before, after, n, method, draws=5_000).value for method, about in METHODS.items()
    }
    old, new = (ellipse(Reference.known([0, 0], cov), 1, 0.05) for cov in (before, after))
    return old, new, pd.Series(power).sort_values(ascending=False)


def lottery(p: int, rows: int, arl0: float) -> pd.Series:
    """The in-control ARLs of forty typical references under the textbook limit."""
    limit = design_limit(p, rows, 1, arl0, "traditional").limit
    return run_length_spread(limit, p, rows, shares=[(k + 0.5) / 40 for k in range(40)])


def lottery_range(arls: pd.Series) -> tuple[float, float]:
    """What the middle eight in ten span."""
    low, high = np.exp(np.interp([0.1, 0.9], arls.index, np.log(arls)))
    return float(low), float(high)
