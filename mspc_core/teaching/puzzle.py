"""A simulated process with one hidden fault, and what each method makes of it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.inputs import Floats
from ..base.phrases import listing
from ..diagnosis.bayes.diagnosis import bayes_diagnosis
from ..diagnosis.comparison import rival_directions
from ..diagnosis.directions import STATES, describe
from ..rows.dataset import Dataset
from ..study.study import Study, mean_scheme_of, new_data_of

VARIABLES = ("temperature", "pressure", "flow", "viscosity", "level")
KINDS = ("step", "drift", "spike", "spread", "stuck")
REFERENCE_ROWS = 100
NEW_ROWS = 70
# A fault starts between these positions in the new rows, so that good rows come before it and faulty ones after.
STARTS = (10, 45)

_MEANS = (180, 4, 120, 300, 55)
_SDS = (2, 0.1, 5, 8, 1.5)
# The correlation of two variables is this number to the power of their distance in `VARIABLES`.
_NEIGHBOUR_CORRELATION = 0.75
_KINDS_THAT_MOVE_LEVEL = ("step", "drift", "spike")
_WORDS = {
    "step": "stepped {}",
    "drift": "drifted {}",
    "spike": "spiked {}",
    "spread": "dispersion {}",
    "stuck": "stuck",
    "relation": "broke its correlation with the others",
}


def _in_words(name: str, kind: str, sign: int) -> str:
    """Return a phrase such as "flow stepped up"."""
    direction = STATES[sign + 1]
    return f"{name} {_WORDS[kind].format(direction)}"


@dataclass(frozen=True)
class HiddenFault:
    """The fault that a puzzle hides, of one of the `KINDS`.

    `signs` has −1, 0 or 1 per variable, and `start` is a position in the new rows. A spread only ever grows.
    """

    kind: str
    signs: tuple[int, ...]
    start: int

    @property
    def end(self) -> int:
        """The position of the last faulty row among the new rows."""
        return self.start if self.kind == "spike" else NEW_ROWS - 1

    @property
    def moves_level(self) -> bool:
        """Whether the fault shifts a mean, which is all that the papers' diagnoses look for."""
        return self.kind in _KINDS_THAT_MOVE_LEVEL

    @property
    def parts(self) -> list[str]:
        """A phrase for each faulty variable."""
        signs = np.abs(self.signs) if self.kind == "spread" else self.signs
        return [_in_words(name, self.kind, sign) for name, sign in zip(VARIABLES, signs, strict=True) if sign]

    @property
    def words(self) -> str:
        """What changed and when, with rows numbered from 1 through the reference and the new data."""
        if not self.parts:
            return "nothing changed"
        preposition = "at" if self.kind == "spike" else "from"
        return f"{listing(self.parts)} {preposition} row {REFERENCE_ROWS + self.start + 1}"


def secret_fault(puzzle: int) -> HiddenFault:
    """Return the fault of the puzzle with this number, counted from 1.

    Puzzles 1 to 5 hold every kind once, and so does each later set of five. Only a step can move two variables.
    """
    set_number, position = divmod(puzzle - 1, len(KINDS))
    order_of_kinds = np.random.default_rng([0, set_number]).permutation(len(KINDS))
    kind = KINDS[order_of_kinds[position]]
    rng = np.random.default_rng([1, puzzle])
    p = len(VARIABLES)
    ranks = rng.permutation(p)
    n_faulty = rng.integers(1, 3) if kind == "step" else 1
    directions = 1 if kind == "spread" else rng.choice([-1, 1], p)
    signs = np.where(ranks < n_faulty, directions, 0)
    start = int(rng.integers(*STARTS, endpoint=True))
    return HiddenFault(kind, tuple(signs.tolist()), start)


def simulate_puzzle(fault: HiddenFault, size: float, puzzle: int) -> tuple[Study, pd.DataFrame]:
    """Simulate the puzzle's process with this fault, and return its study and all its rows.

    A step, or a stuck reading, lies `size` standard deviations from the mean. A spike is twice that, and so is a drift
    by the last row. A spread is multiplied by 1 + `size`.
    """
    p = len(VARIABLES)
    correlation = _NEIGHBOUR_CORRELATION ** np.abs(np.subtract.outer(range(p), range(p)))
    noise = np.random.default_rng([2, puzzle]).standard_normal((REFERENCE_ROWS + NEW_ROWS, p))
    scores = noise @ np.linalg.cholesky(correlation).T
    faulty_rows = slice(REFERENCE_ROWS + fault.start, REFERENCE_ROWS + fault.end + 1)
    scores[faulty_rows] = _with_fault(scores[faulty_rows], fault, size)
    frame = pd.DataFrame((scores * _SDS + _MEANS).round(3), columns=VARIABLES)
    reference, new = Dataset(frame, f"simulated puzzle {puzzle}").split(REFERENCE_ROWS)
    study = Study(title=f"Puzzle {puzzle}", simulated=True, variables=VARIABLES, reference_data=reference, new_data=new)
    return study, frame


def _with_fault(scores: Floats, fault: HiddenFault, size: float) -> Floats:
    """Return standardised rows as they are while the fault lasts."""
    signs = np.array(fault.signs)
    ramp = np.arange(1, len(scores) + 1)[:, None] / len(scores)
    by_kind = {
        "step": scores + size * signs,
        "drift": scores + 2 * size * signs * ramp,
        "spike": scores + 2 * size * signs,
        "spread": scores * (1 + size * np.abs(signs)),
        "stuck": np.where(signs, size * signs, scores),
    }
    return by_kind[fault.kind]


def standardised(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the new rows in the reference's standard deviations from its mean, indexed by row number."""
    reference = rows[:REFERENCE_ROWS]
    new = rows[REFERENCE_ROWS:]
    return ((new - reference.mean()) / reference.std()).set_axis(new.index + 1)


def first_alarm(study: Study, fault: HiddenFault) -> int | None:
    """Return the position of the first alarm while the fault lasts, or None if there is none."""
    return next((int(at) for at in study.chart().alarms if fault.start <= at <= fault.end), None)


def answers_at(study: Study, at: int, fault: HiddenFault) -> pd.DataFrame:
    """Return a row per method of diagnosis, with what it "says" of the alarm and whether that is "right".

    The automatic diagnosis must name the kind too. The others know only shifts of level, and are given its rows.
    """
    diagnosis = study.verdict(at)
    phrases = [_in_words(str(name), row["kind"], int(row["sign"])) for name, row in diagnosis.table.iterrows()]
    answers = {"Automatic diagnosis": (listing(phrases) or "nothing changed", set(phrases) == set(fault.parts))}
    if fault.moves_level:
        ref = study.reference()
        rows = mean_scheme_of(study).between(new_data_of(study).values(), *diagnosis.span)
        n_shifted = max(1, int(np.count_nonzero(fault.signs)))
        rivals = rival_directions(ref, rows, n_shifted)
        signs_by_method = {"Bayesian (Tan and Shi)": bayes_diagnosis(ref, rows).mode, **dict(rivals.items())}
        for method, signs in signs_by_method.items():
            is_right = tuple(signs) == fault.signs
            answers[str(method)] = (describe(signs), is_right)
    return pd.DataFrame(answers.values(), index=list(answers), columns=["says", "right"])
