"""Integrals over the real line of many single-peaked functions at once, in logarithms.

A peak may be millions of times narrower than the range. A coarse grid closes in on it, and a trapezoid rule under a
sinh substitution then puts nodes densely on the peak and sparsely along the tails.

`log_f` takes points of shape (count, nodes), with a row for each function, and returns the functions' logarithms there.
"""

from collections.abc import Callable

import numpy as np

from ...base.inputs import Floats

_REACH = 40.0  # The peak is looked for within this distance of 0. The variable is a logit.

# More points buy digits, and cost time in proportion.
_SEARCH_GRID = np.linspace(-1, 1, 13)  # the coarse grid that closes in on a peak
_NODES = np.linspace(-1, 1, 41)  # the nodes of the trapezoid rule, before the substitution

_MAX_ZOOMS = 16  # Each zoom narrows the coarse grid sixfold.
# Below both of these bounds, three points of the grid give a fair parabola. Lower bounds cost zooms.
_RESOLVED_CURVATURE = 4
_RESOLVED_STEP = 2
_CORE = 1.5  # Nodes lie evenly within this many of the peak's standard deviations, and within this distance at most.
_MAX_CORES = 150  # The rule spans at most this many such cores each way. More would thin the nodes on the peak.


def log_integral(log_f: Callable[[Floats], Floats], count: int) -> Floats:
    """Return the logarithm of the integral of each of the `count` functions."""
    _, log_terms = peak_rule(log_f, count)
    largest = log_terms.max(axis=1)
    return largest + np.log(np.exp(log_terms - largest[:, None]).sum(axis=1))


def peak_rule(log_f: Callable[[Floats], Floats], count: int) -> tuple[Floats, Floats]:
    """Return each function's nodes, and log(weight × f) at them. Both have shape (count, nodes)."""
    peak, core_width = _find_peak(log_f, count)
    width = np.minimum(core_width, _CORE)[:, None]
    extent = np.arcsinh(np.minimum(_REACH / width, _MAX_CORES))
    nodes = peak[:, None] + width * np.sinh(extent * _NODES)
    weights = width * np.cosh(extent * _NODES) * extent * (_NODES[1] - _NODES[0])
    return nodes, log_f(nodes) + np.log(weights)


def _find_peak(log_f: Callable[[Floats], Floats], count: int) -> tuple[Floats, Floats]:
    """Return each peak's place and the width of its core, from a parabola through the best three points of a grid."""
    centre = np.zeros(count)
    reach = np.full(count, _REACH)
    functions = np.arange(count)
    for _ in range(_MAX_ZOOMS):
        values = log_f(centre[:, None] + reach[:, None] * _SEARCH_GRID)
        best = values.argmax(axis=1).clip(1, len(_SEARCH_GRID) - 2)
        left = values[functions, best - 1]
        right = values[functions, best + 1]
        curvature = np.maximum(2 * values[functions, best] - left - right, 1e-9)
        step = reach / (len(_SEARCH_GRID) // 2)
        resolved = (curvature < _RESOLVED_CURVATURE) & (step < _RESOLVED_STEP)
        if resolved.all():
            break
        centre = np.where(resolved, centre, centre + reach * _SEARCH_GRID[best])
        reach = np.where(resolved, reach, step)
    vertex = np.clip((right - left) / (2 * curvature), -1, 1)  # in steps from the best point
    return centre + reach * _SEARCH_GRID[best] + step * vertex, _CORE * step / np.sqrt(curvature)
