"""What a T² chart would miss: steps are put into held-out reference points, to find the least that it sees."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..base.averages import moving_average
from ..base.distributions import hotelling_quantile
from ..base.errors import InputError
from ..base.inputs import Bools, Floats, Ints, check_number, generator
from ..limits.held_out import held_out_scores
from ..models.plant.dynamics import lagged, outward
from ..models.plant.plant import Plant, check_model
from ..models.reference import Reference, fitted_rows
from .fitted import RECENT, guards_of

WITHIN, OFTEN = 20, 0.9  # a step is seen if it raises an alarm within so many points, so often
_PLACES, _PLACE_CELLS = 300, 6_000  # at which a step is tried; fewer with many variables
_LEAST_HELD = 5 * WITHIN  # with fewer points, a textbook chart is tried on normal ones
_STEPS = 1e-4, 1e4  # in standard deviations: the least and the largest that are tried
_HALVINGS = 11  # of that range in logarithms, which leaves an error of half a percent

Alarms = Callable[[Floats], Bools]  # from a step for each place and variable to whether each is found


def sensitivity(model: Reference | Plant, alpha: float = 0.0027) -> pd.Series:
    """Find the smallest lasting step in each variable that the T² chart finds nine times in ten within 20 points.

    Steps up and down are put into reference points that the fit has not seen, in one variable at a time. A reference
    with fewer than 100 points, or with no rows, is tried on simulated normal ones.

    Parameters
    ----------
    model
        The reference, from `fit_reference` or `Reference.known`; or a plant, from `fit_plant`.
    alpha
        The chart's chance of a false alarm at each point. The default is about one in 370.

    Returns
    -------
    Series
        By variable, in its own units. With subgroups, it is for those of the reference's usual size.

    Examples
    --------
    >>> import numpy as np
    >>> import mspc_core as mspc
    >>> ref = mspc.Reference.known([25, 40], np.diag([0.01, 0.1]) ** 2, variables=["bore", "length"])
    >>> mspc.sensitivity(ref).round(2).to_dict()
    {'bore': 0.02, 'length': 0.2}
    """
    check_model(model)
    return seen_steps(least_steps(model, check_number("alpha", alpha, 0, 1)))


def seen_steps(least: pd.DataFrame) -> pd.Series:
    return least.quantile(OFTEN, interpolation="higher").rename("step")


def least_steps(model: Reference | Plant, alpha: float, size: int | None = None) -> pd.DataFrame:
    """A row per place that was tried and a column per variable: the least step found there, in the variable's units.

    `size` is that of the charted subgroups, if the reference does not show it.
    """
    if isinstance(model, Plant) and not model.is_textbook:
        sd, (places, alarms) = model.behaviour.sd, _on_plant(model, alpha)
    else:
        ref = model.reference if isinstance(model, Plant) else model
        sd, (places, alarms) = ref.sd, _on_reference(ref, alpha, size)
    signs = np.where(np.arange(places) % 2, -1.0, 1.0)[:, None]
    low, high = (np.full((places, len(sd)), bound) for bound in _STEPS)
    for _ in range(_HALVINGS):
        found = alarms(signs * (middle := np.sqrt(low * high)))
        low, high = np.where(found, low, middle), np.where(found, middle, high)
    return pd.DataFrame(high * sd, columns=list(model.variables))


def _places(quiet: Bools, p: int) -> Ints:
    """Evenly spaced runs of points without an alarm of their own, or with fewest. The end joins the start."""
    runs = np.arange(len(quiet))[:: len(quiet) // 20_000 + 1, None] + np.arange(WITHIN)
    loud = (~quiet[runs % len(quiet)]).sum(axis=1)
    runs = runs[loud <= np.quantile(loud, 0.1)] % len(quiet)
    return runs[np.linspace(0, len(runs) - 1, _count(p)).astype(int)]


def _count(p: int) -> int:
    return int(np.clip(_PLACE_CELLS // p, _PLACES // 5, _PLACES))


def _on_reference(ref: Reference, alpha: float, size: int | None) -> tuple[int, Alarms]:
    fitted, held = fitted_rows(ref), None
    usual = int(np.median(fitted[1].sizes)) if fitted else 1
    n = size or usual
    limit = (1 + n / ref.n_rows) * hotelling_quantile(alpha, ref.p, ref.dof)
    if fitted and len(fitted[1]) >= _LEAST_HELD and n == usual:
        with suppress(InputError):  # a variable moves in one part of the reference only
            held = held_out_scores(ref)
    if held is None:
        noise = generator(None).standard_normal((_count(ref.p), WITHIN + 1, ref.p))
        scores = noise[:, 1:] + noise[:, :1] * np.sqrt(n / ref.n_rows)  # a run shares the error in the mean
    else:
        scores = held[_places(np.einsum("ij,ij->i", held, held) <= limit, ref.p)]
    unit = ref.whitener * ref.sd[:, None] * np.sqrt(n)
    before, along, gain = (scores**2).sum(axis=2, keepdims=True), scores @ unit.T, (unit**2).sum(axis=1)

    def alarms(steps: Floats) -> Bools:
        after = before + steps[:, None] * (2 * along + steps[:, None] * gain)
        return ((after > limit) & (before <= limit)).any(axis=1)

    return len(scores), alarms


def _on_plant(plant: Plant, alpha: float) -> tuple[int, Alarms]:
    """Arrays are by place, variable and point. A step moves the errors in proportion, so nothing is charted twice."""
    behaviour, guards, p = plant.behaviour, guards_of(plant, alpha), len(plant.variables)
    sample, forecasts = behaviour.sample, behaviour.forecasts
    charted = [guard.charted(guard.watch.held_squares) for guard in guards]
    places = _places(np.max(charted, axis=0) <= 1, p)
    step = forecasts.whole(np.ones((p, WITHIN)), np.zeros(WITHIN))

    def at_places(by_variable: Floats) -> Floats:
        return by_variable[:, places].transpose(1, 0, 2)

    def watched(k: int) -> Alarms:
        guard, watch = guards[k], guards[k].watch
        moves, before = forecasts.errors(step, k), watch.held_squares[places][:, None]
        along: Any
        if watch.worst:
            along, gain = at_places(watch.held.T) * np.diag(watch.axes)[:, None], np.diag(watch.axes)[:, None] ** 2
            before = along**2 / gain
        elif k:
            along, gain = at_places(watch.axes @ watch.held.T), (watch.axes**2).sum(axis=1)[:, None]
        else:
            pairs = [(watch.held[places[:, t]] @ each.T, (each**2).sum(axis=1)) for t, each in enumerate(_felt(moves))]
            along, gain, moves = *(np.stack(each, axis=-1) for each in zip(*pairs, strict=True)), np.ones_like(moves)
        errors, levels = at_places(forecasts.errors(sample, k)), at_places(sample.present(k))
        start = guard.limit * charted[k][places[:, :1] - 1]

        def alarms(steps: Floats) -> Bools:
            moved: Any = steps[..., None] * moves
            after: Any = before + moved * (2 * along + moved * gain)
            if k:
                moved = outward(errors + moved, levels + steps[..., None] * step.present(k)) - errors
                away = before + moved * (2 * along + moved * gain)
                after = np.where(after > guard.limit, np.minimum(after, away), after)
            beyond = moving_average(after, RECENT, start) > guard.limit
            return np.asarray((beyond & (charted[k][places][:, None] <= 1)).any(axis=2))

        return alarms

    def _felt(moves: Floats) -> Iterator[Floats]:
        """Point by point, the one-step scores of a unit step in each variable, which the others' forecasts feel too."""
        cross, past = plant.dynamics.cross, lagged(step)
        for t in range(WITHIN):
            others = 0 if cross is None else (past[:, t, None] * cross).reshape(-1, p, p).sum(axis=0)
            yield (np.diag(moves[:, t]) - others) @ guards[0].watch.axes

    each = [watched(k) for k in range(len(guards))]
    return len(places), lambda steps: np.sum([alarms(steps) for alarms in each], axis=0) > 0
