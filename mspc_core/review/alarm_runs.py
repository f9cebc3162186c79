"""One chart's alarms in runs, each with one cause. The latest are diagnosed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..base.inputs import Ints
from ..diagnosis.verdict.statement import Verdict
from ..study.schemes.scheme import Finding, Scheme

# Runs diagnosed at once, per chart: this many divided by the variables, within these bounds. More is slower.
_DIAGNOSED_VARIABLES, _DIAGNOSED_RUNS = 500, (10, 60)
_BRIEF = 3


def runs_of(
    scheme: Scheme, label: str | None, alarms: Ints, brief: bool
) -> Iterator[tuple[pd.DataFrame, dict[int, Finding]]]:
    """For each of the scheme's pieces: a table with a row per run, and the findings by row."""
    pieces, points = scheme.pieces(), scheme.chart().points
    budget = max(int(np.clip(_DIAGNOSED_VARIABLES // len(scheme.new.variables), *_DIAGNOSED_RUNS)) // len(pieces), 3)
    for piece in pieces:
        own = np.searchsorted(piece.places, alarms[np.isin(alarms, piece.places)] if len(pieces) > 1 else alarms)
        heads = np.flatnonzero(np.r_[True, piece.scheme.breaks(own)][: len(own)])
        runs = np.c_[own[heads], own[np.r_[heads[1:], len(own)][: len(heads)] - 1]]
        keep, diagnosed = (_from_the_first if len(runs) <= budget else _from_the_last)(
            piece.scheme, label, runs, _BRIEF if brief else budget
        )
        heads, numbers = heads[keep], np.cumsum(keep) - 1
        tails = np.r_[heads[1:], len(own)][: len(heads)] - 1
        first, last = piece.places[own[heads]], piece.places[own[tails]]
        table = {"chart": scheme.role, "first": first, "last": last, "alarms": tails - heads + 1}
        rows = {"first_row": points.first_rows[first], "last_row": points.last_rows[last]}
        rows |= {"begun_by": points.last_rows[first], "lasting_to": points.first_rows[last]}  # a block may overhang
        ends = piece.places[runs]
        findings = {int(numbers[k]): scheme.finding(int(ends[k, 0]), int(ends[k, 1]), label) for k in diagnosed}
        yield pd.DataFrame(table | rows), findings


def _verdict(scheme: Scheme, label: str | None, run: Ints) -> Verdict | None:
    found = scheme.finding(int(run[0]), int(run[1]), label)
    return found.verdict if found.variables else None


def _from_the_first(scheme: Scheme, label: str | None, runs: Ints, budget: int) -> tuple[np.ndarray, list[int]]:
    """Each run takes in the later ones that its fault covers. Returns which remain, and those that are diagnosed."""
    keep, k = np.ones(len(runs), dtype=bool), 0
    previous: Verdict | None = None
    while k < len(runs):
        verdict = _verdict(scheme, label, runs[k])
        keep[k] = not (verdict and previous and _goes_on(verdict, previous))
        reach = -1 if verdict is None else scheme.points_at(np.array([verdict.span[1]]))[0]
        covered = max(k + 1, int(np.searchsorted(runs[:, 0], reach, "right")))
        keep[k + 1 : covered], k, previous = False, covered, verdict
    return keep, np.flatnonzero(keep).tolist()


def _from_the_last(scheme: Scheme, label: str | None, runs: Ints, budget: int) -> tuple[np.ndarray, list[int]]:
    """The same backwards, for so many diagnoses: each run joins the first of those that its fault covers."""
    keep, diagnosed, k = np.ones(len(runs), dtype=bool), list[int](), len(runs) - 1
    later: Verdict | None = None
    for _ in range(budget):
        if k < 0:
            break
        verdict = _verdict(scheme, label, runs[k])
        if verdict and later and _goes_on(later, verdict):
            diagnosed.pop()
            keep[k + 1] = False
        reach = runs[k, 0] if verdict is None else scheme.points_at(np.array([verdict.span[0]]))[0]
        head = min(k, int(np.searchsorted(runs[:, 0], reach)))
        first = _verdict(scheme, label, runs[head])
        if not (verdict and first and first.kinds[lead := verdict.table.index[0]] == verdict.kinds[lead]):
            head = k  # the earliest of them tells of something else, so they are separate faults
        keep[head + 1 : k + 1], k, later = False, head - 1, verdict
        diagnosed.append(head)
    return keep, diagnosed


def _goes_on(verdict: Verdict, previous: Verdict) -> bool:
    alike = verdict.directions.equals(previous.directions) and verdict.kinds.equals(previous.kinds)
    return alike and verdict.start <= previous.end + 1
