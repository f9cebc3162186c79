"""Recognise rows of nominal values and limits by their numbers, when their labels are in an unknown language."""

from itertools import permutations

import numpy as np

from ..tolerances import role_of
from .marks import MarkedRows, usual_steps

_MOST_ROWS = 12  # A longer run of labelled rows is more likely to be parts with names.
_NARROWEST = 4  # In standard deviations. Closer limits could be two parts, unless a nominal value lies midway.
_FURTHEST_OFFSET = 0.4  # Of the parts from the middle, in widths. At 0.5, one "limit" may be a mean or a nominal value.
_MAD_TO_SIGMA = 1.4826  # For the normal distribution.


def find_limit_rows(rows: MarkedRows) -> dict[int, str]:
    """Return the role (see `role_of`) of each row of limits at the top or the bottom, by position in the raw body."""
    parts = rows.take(~rows.is_marked)
    if not len(parts):
        return {}
    for inwards in (rows, rows.take(slice(None, None, -1))):
        run = inwards.take(slice(int(inwards.is_marked.argmin())))
        run = run.take((run.label_columns >= 0) & np.isfinite(run.values).any(axis=1))
        if 2 <= len(run) <= _MOST_ROWS and len(set(run.labels)) == len(run):
            roles = _Drawing(run, parts).roles()
            if roles:
                return {int(run.positions[row]): role for role, row in roles.items()}
    return {}


class _Drawing:
    """Labelled rows that may come from the drawing, beside the parts that were made to it."""

    def __init__(self, run: MarkedRows, parts: MarkedRows) -> None:
        measured = np.isfinite(parts.values).any(axis=0)
        self.values = run.values[:, measured]
        self.parts = parts.values[:, measured]
        self.digit = usual_steps(parts.steps)[measured]
        self.centre = np.nanmedian(self.parts, axis=0)
        self.sigma = _MAD_TO_SIGMA * np.nanmedian(np.abs(self.parts - self.centre), axis=0)
        # A designer writes fewer digits than a gauge does.
        n_round = (run.steps[:, measured] > self.digit).sum(axis=1)
        self.is_round = n_round > np.isfinite(self.values).sum(axis=1) / 2
        known_roles = [role_of(label) for label in run.labels]
        self.unknown = [row for row, role in enumerate(known_roles) if role is None and not self._is_extreme(row)]
        self.nominals = [row for row, role in enumerate(known_roles) if role == "target"] or self.unknown
        if {"upper", "lower", "above", "below", "plus", "minus", "both"} & set(known_roles):
            self.unknown = []

    def roles(self) -> dict[str, int]:
        """Return the row for each part of the specification. Of several pairs of limits, the widest is taken."""
        pairs = list(permutations(self.unknown, 2))
        pairs.sort(key=lambda pair: np.nansum(self.values[pair[1]] - self.values[pair[0]]))
        for reading in (self._as_limits, self._as_offsets):
            for upper, lower in pairs:
                roles = reading(upper, lower)
                if roles:
                    return roles
        return {}

    def _is_extreme(self, row: int) -> bool:
        """Return whether the row holds the parts' minimum or maximum."""
        filled = np.isfinite(self.values[row])
        extremes = (np.nanmin(self.parts, axis=0), np.nanmax(self.parts, axis=0))
        return any((self.values[row] == extreme)[filled].all() for extreme in extremes)

    def _as_limits(self, upper: int, lower: int) -> dict[str, int]:
        """Return the roles if these two rows are limits around the parts."""
        width = self.values[upper] - self.values[lower]
        middle = self.values[lower] + width / 2
        both = np.isfinite(width)
        offset = np.abs(self.centre - middle)
        # The parts may be nonconforming in some variables, but not far off in all.
        if not both.any() or (width[both] <= 0).any() or (offset < width)[both].mean() < 0.5:
            return {}
        roles = {"upper": upper, "lower": lower}
        are_round = self.is_round[upper] and self.is_round[lower]
        # Control limits lie around the mean, and are not round.
        if not are_round and (np.abs(np.nanmean(self.parts, axis=0) - middle) <= self.digit)[both].all():
            return {}
        are_wide = (width > _NARROWEST * self.sigma)[both].mean() > 0.5

        midway = []
        for row in self.nominals:
            nominal = self.values[row]
            is_outside = (nominal < self.values[lower]) | (nominal > self.values[upper])
            if row in (upper, lower) or is_outside.any():
                continue
            is_midway = np.isclose(nominal, middle, rtol=1e-12, atol=0)[both]
            if is_midway.mean() >= 0.5 and (are_round or is_midway.sum() > 1):
                midway.append(row)
            elif self.is_round[row]:
                roles.setdefault("target", row)
        if midway and (are_round or are_wide):
            return roles | {"target": midway[0]}
        has_evidence = both.sum() > 1 or "target" in roles
        are_around_parts = (offset < _FURTHEST_OFFSET * width)[both].mean() >= 0.5
        return roles if are_round and are_wide and are_around_parts and has_evidence else {}

    def _as_offsets(self, plus: int, minus: int) -> dict[str, int]:
        """Return the roles if these two rows are signed tolerances about a third row."""
        width = self.values[plus] - self.values[minus]
        both = np.isfinite(width)
        if not (self.values[minus] < 0).any() or (self.values[minus] > 0).any() or (self.values[plus] < 0).any():
            return {}
        for row in self.nominals:
            is_near = (np.abs(self.centre - self.values[row]) < width) & (width < np.abs(self.values[row]))
            if row not in (plus, minus) and both.any() and is_near[both].mean() >= 0.5 and self.is_round[row]:
                return {"target": row, "plus": plus, "minus": minus}
        return {}
