"""A simulated process with one hidden fault, and what each method makes of it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.phrases import listing
from ..diagnosis.bayes.diagnosis import bayes_diagnosis
from ..diagnosis.comparison import rival_directions
from ..diagnosis.directions import STATES, describe
from ..rows.dataset import Dataset
from ..study.study import Study, mean_scheme_of, new_data_of

VARIABLES = ("temperature", "pressure", "flow", "viscosity", "level")
KINDS = ("step", "drift", "spike", "spread", "stuck")
REFERENCE_ROWS, NEW_ROWS = 100, 70
STARTS = (10, 45)  # among the new rows, so that good rows come before and faulty ones after
_OF_LEVEL = ("step", "drift", "spike")
_WORDS = {
    "step": "stepped {}",
    "drift": "drifted {}",
    "spike": "spiked {}",
    "spread": "dispersion {}",
    "stuck": "stuck",
    "relation": "broke its correlation with the others",
}


def _in_words(name: str, kind: str, sign: int) -> str:
    return f"{name} {_WORDS[kind].format(STATES[sign + 1])}"


@dataclass(frozen=True)
class HiddenFault:
    """`signs` has −1, 0 or 1 per variable, and `start` is a position in the new rows. A spread only ever grows."""

    kind: str
    signs: tuple[int, ...]
    start: int

    @property
    def end(self) -> int:
        return self.start if self.kind == "spike" else NEW_ROWS - 1

    @property
    def moves_level(self) -> bool:
        return self.kind in _OF_LEVEL

    @property
    def parts(self) -> list[str]:
        signs = np.abs(self.signs) if self.kind == "spread" else self.signs
        return [_in_words(name, self.kind, sign) for name, sign in zip(VARIABLES, signs, strict=True) if sign]

    @property
    def words(self) -> str:
        when = f"{'at' if self.kind == 'spike' else 'from'} row {REFERENCE_ROWS + self.start + 1}"
        return f"{listing(self.parts)} {when}" if self.parts else "nothing changed"


def secret_fault(puzzle: int) -> HiddenFault:
    """Each five puzzles in a row, from the first, hold every kind once. Only a step can move two variables."""
    deal, place = divmod(puzzle - 1, len(KINDS))
    kind = KINDS[np.random.default_rng([0, deal]).permutation(len(KINDS))[place]]
    rng, p = np.random.default_rng([1, puzzle]), len(VARIABLES)
    moved = rng.permutation(p) < (rng.integers(1, 3) if kind == "step" else 1)
    signs = moved * (1 if kind == "spread" else rng.choice([-1, 1], p))
    return HiddenFault(kind, tuple(signs.tolist()), int(rng.integers(*STARTS, endpoint=True)))


def planted(fault: HiddenFault, size: float, puzzle: int) -> tuple[Study, pd.DataFrame]:
    """The study and all its rows.

    A step, or a stuck reading, lies `size` standard deviations from the mean. A spike is twice that, and so is a drift
    by the last row. A spread is multiplied by 1 + `size`.
    """
    p, signs = len(VARIABLES), np.array(fault.signs)
    root = np.linalg.cholesky(0.75 ** np.abs(np.subtract.outer(range(p), range(p))))
    noise = np.random.default_rng([2, puzzle]).standard_normal((REFERENCE_ROWS + NEW_ROWS, p)) @ root.T
    faulty = noise[REFERENCE_ROWS + fault.start : REFERENCE_ROWS + fault.end + 1]
    ramp = np.arange(1, len(faulty) + 1)[:, None] / len(faulty)
    faulty[:] = {
        "step": faulty + size * signs,
        "drift": faulty + 2 * size * signs * ramp,
        "spike": faulty + 2 * size * signs,
        "spread": faulty * (1 + size * np.abs(signs)),
        "stuck": np.where(signs, size * signs, faulty),
    }[fault.kind]
    frame = pd.DataFrame((noise * [2, 0.1, 5, 8, 1.5] + [180, 4, 120, 300, 55]).round(3), columns=VARIABLES)
    reference, new = Dataset(frame, f"simulated puzzle {puzzle}").split(REFERENCE_ROWS)
    study = Study(title=f"Puzzle {puzzle}", simulated=True, variables=VARIABLES, reference_data=reference, new_data=new)
    return study, frame


def standardised(rows: pd.DataFrame) -> pd.DataFrame:
    """The new rows by their numbers, in the reference's standard deviations from its mean."""
    good, new = rows[:REFERENCE_ROWS], rows[REFERENCE_ROWS:]
    return ((new - good.mean()) / good.std()).set_axis(new.index + 1)


def first_alarm(study: Study, fault: HiddenFault) -> int | None:
    """While the fault lasts."""
    return next((int(at) for at in study.chart().alarms if fault.start <= at <= fault.end), None)


def answers_at(study: Study, at: int, fault: HiddenFault) -> pd.DataFrame:
    """By method, what it "says" and whether that is "right".

    The automatic diagnosis must name the kind too. The others know only shifts of level, and are given its rows.
    """
    verdict = study.verdict(at)
    found = [_in_words(str(name), row["kind"], int(row["sign"])) for name, row in verdict.table.iterrows()]
    answers = {"Automatic diagnosis": (listing(found) or "nothing changed", set(found) == set(fault.parts))}
    if fault.moves_level:
        ref, row = study.reference(), mean_scheme_of(study).between(new_data_of(study).values(), *verdict.span)
        rivals = rival_directions(ref, row, max(1, int(np.count_nonzero(fault.signs))))
        for method, signs in {"Bayesian (Tan and Shi)": bayes_diagnosis(ref, row).mode, **dict(rivals.items())}.items():
            answers[str(method)] = describe(signs), tuple(signs) == fault.signs
    return pd.DataFrame(answers.values(), list(answers), ["says", "right"])
