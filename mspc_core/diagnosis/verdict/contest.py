"""The kinds of fault compete for one variable at a time, the most plainly faulty first."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...base.inputs import Floats
from .alarm_context import AlarmContext
from .faults.drift import Drift
from .faults.fault import Claim, FaultKind, Windows
from .faults.relation import Relation
from .faults.spike import Spike
from .faults.spread import VarianceChange
from .faults.step import Step
from .faults.stuck import Stuck
from .residuals import Residuals
from .windows import candidate_windows

FAULTS: tuple[FaultKind, ...] = Step(), Spike(), Drift(), VarianceChange(), Relation(), Stuck()
FAULT_ODDS = 0.04  # that a fault begins at any one point near an alarm; even, for points that the user chose
_BACK, AHEAD = 1_000, 100  # points that decide the kind. Further ahead, a later event would too often decide it
_ROUNDS, _SHORTLIST = 6, 12  # variables set aside at most, and those that are weighed again after each
_CONVINCING = 0.0  # log odds against chance


@dataclass(frozen=True)
class Standing:
    """One variable's log odds against chance, the chance of each kind if it is faulty, and the best kind's claim."""

    log_odds: float
    kinds: dict[str, float]
    claim: Claim | None
    is_shift: bool

    @property
    def moves_level(self) -> float:
        return sum(self.kinds.get(name, 0) for name in (Step.name, Spike.name, Drift.name))


class Contest:
    def __init__(self, scene: AlarmContext) -> None:
        self.scene, at = scene, scene.at
        self._stop = scene.last + 1 if scene.chosen else min(scene.last, at + AHEAD) + 1
        if scene.chosen:
            self.windows = Windows(np.array([0]), np.array([scene.last]), np.zeros(1))
        else:
            first, last, prior = candidate_windows(at, max(at - _BACK, 0), self._stop - 1, coarse=True)
            self.windows = Windows(first, last, prior + math.log(FAULT_ODDS))
        self._prior = self.windows.log_prior[:, None] - math.log(scene.ref.p)

    def _weighed(self, fault: FaultKind, seen: Residuals) -> Floats:
        return fault.weigh(seen, self.windows) + self._prior + math.log(fault.share)

    def _log_odds(self, trusted: Sequence[int], columns: Sequence[int]) -> Floats:
        seen = Residuals(self.scene, trusted, columns, self._stop)
        return _log_sum(np.stack([_log_sum(self._weighed(fault, seen), (0, 1)) for fault in FAULTS]), 0)

    def suspects(self) -> dict[int, float]:
        """Variables are set aside while one is plainly faulty, so that it does not spoil the others' predictions.

        Each comes with the chance that it, and not a companion whose evidence leaves with it, is the faulty one.
        """
        trusted, found = list(range(self.scene.ref.p)), dict[int, float]()
        odds = self._log_odds(trusted, trusted)
        shortlist = np.argsort(-odds, kind="stable")[:_SHORTLIST].tolist()
        odds = odds[shortlist]
        while shortlist and len(found) < _ROUNDS and odds.max() > _CONVINCING:
            k = int(odds.argmax())
            j, rivals = shortlist.pop(k), np.delete(odds, k) - odds[k]
            trusted.remove(j)
            odds = self._log_odds(trusted, shortlist) if shortlist else np.zeros(0)
            found[j] = float(special.expit(-_log_sum(np.r_[rivals[odds <= _CONVINCING], -np.inf], 0)))
        return found

    def standing(self, j: int, trusted: Sequence[int]) -> Standing:
        """Of variable j against these others. A kind that its own chart does not bear out drops out."""
        seen = Residuals(self.scene, [k for k in trusted if k != j], [j])
        weighed = {fault: self._weighed(fault, seen)[..., 0] for fault in FAULTS}
        odds = {fault: float(_log_sum(each, (0, 1))) for fault, each in weighed.items()}
        claim, is_shift = None, True
        for fault in sorted(FAULTS, key=odds.__getitem__, reverse=True):
            form, window = np.unravel_index(weighed[fault].argmax(), weighed[fault].shape)
            first, last = int(self.windows.first[window]), int(self.windows.last[window])
            claim = fault.claim(seen, int(form), first, last) if odds[fault] > -np.inf else None
            if claim or fault.is_shift:
                is_shift = fault.is_shift
                break
            odds[fault] = -np.inf
        total = float(_log_sum(np.array(list(odds.values())), 0))
        kinds = {fault.name: math.exp(each - total) if total > -np.inf else 0.0 for fault, each in odds.items()}
        if claim:
            total -= fault.cost_of_doubt(seen, claim, total - float(self._prior[window, 0]))
        return Standing(total, kinds, claim and replace(claim, probability=float(special.expit(total))), is_shift)


def _log_sum(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    """SciPy's logsumexp, without the overhead that so many small calls would feel."""
    top = np.maximum(values.max(axis=axis, keepdims=True), -1e300)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(values - top).sum(axis=axis)) + top.squeeze(axis)
