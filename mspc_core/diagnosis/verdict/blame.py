"""Which variables lift a plant's fitted chart. Its limits, from held-out rows, say what is ordinary there."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...base.inputs import Floats
from ...charts.fitted import RECENT, Guard, guards_of
from ...models.plant.behaviour import Points
from ...models.plant.dynamics import outward
from ...models.plant.plant import Plant

_ALPHA = 0.0027  # of the limits that a finding is held against, whatever the chart's own
_SETTLING = 400  # points, after which a forecast has forgotten where it began
_BACK, _AHEAD = 12, (10, 30)  # points that an alarm's cause may lie behind it, and that may bear it out
_STEADIER = 1.5  # times less variance
_MOST = 12  # variables that are blamed
# A change has even odds at this share of the limit, and they grow as this power of it. A further variable needs more.
_EVEN, _STEEP, _FURTHER = 0.75, 8, 1.5
_ALARMED = 0.6  # the least chance of a change where some chart signals
_OWN = 0.3  # the weight of a variable's own error beside that given the others', which near-copies share
_RIVAL = 0.5  # of the leading variable's part
_RIVALRY, _PLAIN = 10, 3  # log odds that a rival loses by having no part; times the limit, beyond which none counts


@dataclass(frozen=True)
class Blame:
    """At `point`, the variable was `error` from its forecast `expected`, and `adjusted` from what the others' errors
    predict as well; all in its standard deviations. `sure` is the chance that it changed."""

    column: int
    watch: int
    point: int
    expected: float
    error: float
    adjusted: float
    sure: float


@dataclass(frozen=True, eq=False)
class Surprises:
    """Of the points from `offset` on: by watch, variable and point, the forecast `errors` and what was `present`."""

    guards: list[Guard]
    offset: int
    errors: Floats
    present: Floats

    def blames(self, at: int, alarmed: bool) -> tuple[list[Blame], float, Floats]:
        """Variables are set aside, the worst first, until the rest are ordinary. Also the chance of any change, and for
        each variable the signed chance that it is the first instead. `alarmed` says that some chart signals here."""
        at -= self.offset
        rest, found = list(range(self.errors.shape[1])), list[Blame]()
        real, rivals = 0.0, np.zeros(len(rest))
        while rest and len(found) < _MOST:
            k, height, scores, adjusted = self._worst(rest, at)
            later = [self._worst(rest, min(at + ahead, self.errors.shape[2] - 1)) for ahead in _AHEAD]
            # Of those that explain this point about as well, later points choose.
            rival = scores >= _RIVAL * scores.max()
            scores = np.where(
                rival,
                scores
                + sum(
                    each[2] * scores.max() / each[2].max().clip(scores.max() * 1e-9 + 1e-300)
                    for each in later
                    if each[1] > 1
                ),
                scores,
            )
            j = rest[place := int(scores.argmax())]
            if later[0][2].argmax() == place:
                height = max(height, math.sqrt(height * later[0][1]))
            sure = _chance(height / (_FURTHER if found else 1))
            if found and sure < 0.5:
                break
            shares = special.softmax(_RIVALRY * scores / max(scores.max(), 1e-300) * min(max(height, 1), _PLAIN))
            weights = self._weights(at)
            t = int((weights * adjusted[place] ** 2).argmax())
            if not found:
                real = sure = max(sure, _ALARMED * alarmed)
                rivals = real * shares * np.sign(adjusted[:, t])
            point = at - len(weights) + 1 + t
            error = float(self.errors[k, j, point])
            expected = float(self.present[k, j, point]) - error
            doubt = 1 if height > _PLAIN else shares[place]
            found.append(Blame(j, k, point + self.offset, expected, error, float(adjusted[place, t]), sure * doubt))
            rest.remove(j)
        return found, real, rivals

    def contrast(self, blame: Blame, blamed: list[int]) -> tuple[Floats, float, float] | None:
        """Weights that give a variable less what the unblamed ones predict, with its expected value and its error at
        the blame's point. None unless that is much steadier than the variable alone."""
        spread, point = self.guards[blame.watch].watch.spread, blame.point - self.offset
        columns = [blame.column, *(j for j in range(spread.p) if j not in blamed)]
        pulls, weights = np.linalg.inv(spread.cov[np.ix_(columns, columns)])[0], np.zeros(spread.p)
        weights[columns] = pulls / pulls[0]
        error, present = (float(weights @ each[blame.watch, :, point]) for each in (self.errors, self.present))
        is_steadier = pulls[0] * spread.cov[blame.column, blame.column] > _STEADIER and error * blame.adjusted > 0
        return (weights, present - error, error) if is_steadier else None

    def highest(self, first: int, last: int) -> int:
        """The point of these at which the chart stands highest."""
        each = (g.charted(g.watch.squares(g.watch.scores(e))) for g, e in zip(self.guards, self.errors, strict=True))
        return first + int(np.max(list(each), axis=0)[first - self.offset : last - self.offset + 1].argmax())

    def _weights(self, at: int) -> Floats:
        return RECENT * (1 - RECENT) ** np.arange(min(at, _BACK), -1, -1)

    def _worst(self, columns: list[int], at: int) -> tuple[int, float, Floats, Floats]:
        """The watch that stands highest on these variables, and its share of its limit. Then each one's part in that,
        and its recent errors given the others'."""
        weights, found = self._weights(at), []
        recent = slice(at - len(weights) + 1, at + 1)
        for k, guard in enumerate(self.guards):
            spread, errors = guard.watch.spread, self.errors[k, columns, recent]
            precision = np.linalg.inv(spread.correlation[np.ix_(columns, columns)])
            forms = []
            for each in [errors, outward(errors, self.present[k, columns, recent])][: 2 if k else 1]:
                each = (each - spread.mean[columns, None]) / spread.sd[columns, None]
                pulls = precision @ each
                given = pulls**2 @ weights / np.diag(precision)
                height = given.max() if guard.watch.worst else (pulls * each).sum(axis=0) @ weights
                adjusted = pulls * (spread.sd[columns] / np.diag(precision))[:, None]
                forms.append((k, float(height / guard.limit), given + _OWN * each**2 @ weights, adjusted))
            found.append(min(forms, key=lambda form: form[1]))
        return max(found, key=lambda form: form[1])


def _chance(height: float) -> float:
    return float(special.expit(_STEEP * math.log(max(height, 1e-9) / _EVEN)))


def surprises_of(plant: Plant, points: Points, first: int, last: int) -> Surprises:
    """From some way before the `first` point to a little after the `last`. An empty cell is no surprise."""
    part = slice(max(first - _SETTLING, 0), last + _AHEAD[-1] + 1)
    empty = None if points.empty is None else points.empty[part]
    missed = np.r_[np.inf, points.missed[part][1:]]
    near = replace(
        points,
        means=points.means[part],
        sizes=points.sizes[part],
        missed=missed,
        empty=empty,
        complete=points.complete[part],
    )
    errors, present = [], []
    for stretch, found in plant.dynamics.walk(plant.evened(near)):
        watches = zip(plant.dynamics.watches, found, strict=True)
        errors.append([stretch.unpadded(watch.completed(each.values, each.empty)) for watch, each in watches])
        present.append([stretch.unpadded(each.present).astype(float) for each in found])
    return Surprises(
        guards_of(plant, _ALPHA), part.start, np.concatenate(errors, axis=2), np.concatenate(present, axis=2)
    )
