"""Chooses the points of a long chart that are worth drawing."""

import numpy as np

from mspc_core.base import Bools, Floats, Ints

# A click takes about 0.2 s with this many points drawn, and seconds with a hundred times as many.
MOST_POINTS = 1_200


def thinned(values: Floats, marks: list[Bools], most: int = MOST_POINTS) -> Ints:
    """Return positions that keep each bucket's highest and lowest value, and its first point of every marked kind.

    A bucket is about two pixels wide, so no peak and no episode that could be seen is lost.
    """
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-len(values) * 3 // most)
    starts = np.arange(0, len(values), width)

    def buckets(array: np.ndarray, fill: object) -> np.ndarray:
        return np.r_[array, np.full(-len(array) % width, fill, dtype=array.dtype)].reshape(-1, width)

    is_empty = np.isnan(values)
    kept = [np.array([0, len(values) - 1])]
    for heights in (values, -values):
        highest = buckets(np.where(is_empty, -np.inf, heights), -np.inf).argmax(axis=1)
        kept.append(starts + highest)
    for mark in marks:
        marked = buckets(mark, False)
        first_marked = starts + marked.argmax(axis=1)
        kept.append(first_marked[marked.any(axis=1)])
    return np.unique(np.concatenate(kept))


def highest_in_each_bucket(x: Floats, heights: Floats, marked: Bools, width: float) -> Bools:
    """Return the marks that remain when each stretch of this width keeps only its highest marked point."""
    candidates = np.flatnonzero(marked)
    candidates = candidates[np.argsort(-heights[candidates], kind="stable")]
    _, highest = np.unique(x[candidates] // width, return_index=True)
    kept = np.zeros(len(marked), dtype=bool)
    kept[candidates[highest]] = True
    return kept
