"""A step: the level moves and stays, for a while or for good."""

import numpy as np

from ....base.inputs import Bools, Floats
from ..residuals import Residuals
from ..windows import best_window, is_another_event
from .fault import Claim, FaultKind, Windows, level_evidence


class Step(FaultKind):
    name, share, is_shift = "step", 0.7, True

    def covers(self, seen: Residuals, windows: Windows) -> Bools:
        """The last point of the data may be the first of a step."""
        return (windows.points > 1) | (windows.last == seen.scene.last)

    def weigh(self, seen: Residuals, windows: Windows) -> Floats:
        sizes, noise = seen.sizes[:, None], seen.noise_over(windows.points)
        evidence = level_evidence(windows.sums(seen.values * sizes) / noise, windows.sums(sizes) / noise)
        return np.where(self.covers(seen, windows)[:, None], evidence, -np.inf)[None]

    def claim(self, seen: Residuals, form: int, first: int, last: int) -> Claim | None:
        scene, j, part = seen.scene, int(seen.columns[0]), slice(first, last + 1)
        size = np.average(seen.values[part, 0], weights=seen.sizes[part] + 1e-9)
        evidence = seen.sizes * (seen.values[:, 0] * size - size**2 / 2) / seen.noise_over(last - first + 1)[0]
        start_range = first, first
        if not scene.chosen:
            if is_another_event(evidence, scene.at):
                return None
            first, last, start_range = best_window(evidence, scene.at)
        own = float(scene.observed(first, last)[j])
        return Claim(j, self.name, int(np.sign(size)), own, first, last, start_range, moves_level=True)
