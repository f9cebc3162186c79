"""The rule for when a batch is finished.

A half-finished batch that is charted gives a false alarm, and a finished one that waits hides a fault. So a batch
waits until one of these holds:

- A later batch of its product has taken its place. That one began after its last sample, and has had a few samples,
  or a quarter of the usual number if the waiting batch does not look complete. If reference batches ran side by side,
  as many other batches must have been running since.
- A later batch of any product has reached its usual length.
- It has its `Course.full_length`. Any further samples wait in the same way.

Two more cases depend on how the samples came. `joining` charts a file that is a batch if it looks complete when it is
first seen, and `waiting` charts a batch once no sample has come for long enough.

Samples that come late for a charted batch join it at once. The samples are taken one at a time, and the rule looks
only at those that wait, so the result does not depend on how the samples were cut into feeds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .habits import Course, Habits

_FEW_SAMPLES = 3  # A batch that starts beside a running one cannot have so many before that one has another.
_SHARE_IF_INCOMPLETE = 0.25  # Another reactor's samples may come in blocks, which seldom hold this share of a batch.


class Sample(NamedTuple):
    """A sample that is not charted yet. Its `moment` is its time, or else its place in the order of arrival."""

    row: int
    batch: int
    moment: float
    in_last_phase: bool


@dataclass
class BatchProgress:
    """How far one batch has come. Its `first` and `last` moments are those of the samples that wait."""

    product: str | None
    course: Course
    n_charted: int = 0
    waiting: list[int] = field(default_factory=list)
    first: float = 0.0
    last: float = 0.0
    has_last_phase: bool = False

    @property
    def length(self) -> int:
        """The number of samples that it has had."""
        return self.n_charted + len(self.waiting)

    @property
    def looks_complete(self) -> bool:
        """Whether it is as long as some reference batch, and has reached the last phase."""
        return self.has_last_phase and self.length >= self.course.shortest

    def add(self, sample: Sample) -> None:
        """Let a further sample wait."""
        if not self.waiting:
            self.first = sample.moment
            self.last = sample.moment
        self.waiting.append(sample.row)
        self.last = max(self.last, sample.moment)
        self.has_last_phase |= sample.in_last_phase


class BatchQueue:
    """The batches that wait, and the order in which the others were finished.

    Parameters
    ----------
    products
        The product of each batch, by its number. The charted batches come first.
    charted_sizes
        The number of samples in each charted batch.

    Attributes
    ----------
    running
        The batches that have waiting samples, by number.
    order
        The numbers of the charted batches, in the order of their points.
    """

    def __init__(self, products: Sequence[str | None], charted_sizes: Sequence[int], habits: Habits) -> None:
        self._batches = [BatchProgress(product, habits.course(product)) for product in products]
        self._latest_charted: dict[str | None, int] = {}
        self.running: dict[int, BatchProgress] = {}
        self.order = list(range(len(charted_sizes)))
        for number, size in enumerate(charted_sizes):
            self._batches[number].n_charted = size
            self._latest_charted[products[number]] = number

    def take(self, sample: Sample) -> None:
        """Take the next sample, and chart whatever it finishes."""
        batch = self._batches[sample.batch]
        batch.add(sample)
        self.running[sample.batch] = batch
        if len(self.running) > 1 and not batch.n_charted:
            for number, earlier in list(self.running.items()):
                if self._replaces(batch, earlier):
                    self.finish(number)
        if batch.length % batch.course.full_length == 0 or self._is_late(sample.batch):
            self.finish(sample.batch)

    def finish(self, number: int) -> None:
        """Chart the waiting samples of a running batch."""
        batch = self.running.pop(number)
        if not batch.n_charted:
            self.order.append(number)
            self._latest_charted[batch.product] = number
        batch.n_charted = batch.length
        batch.waiting = []

    def _replaces(self, later: BatchProgress, earlier: BatchProgress) -> bool:
        """Return whether the `later` batch, which has just had a sample, shows that the `earlier` one is over."""
        if later.first < earlier.last or later is earlier:
            return False
        if later.length >= later.course.usual:
            return True
        needed = _FEW_SAMPLES if earlier.looks_complete else _SHARE_IF_INCOMPLETE * later.course.usual
        if later.product != earlier.product or later.length < max(needed, _FEW_SAMPLES):
            return False
        others = [batch for batch in self.running.values() if batch is not earlier and batch.product == earlier.product]
        return sum(batch.last >= later.first for batch in others) >= earlier.course.side_by_side

    def _is_late(self, number: int) -> bool:
        """Return whether a batch is charted and its product has gone on to another, so that it cannot be running."""
        batch = self._batches[number]
        if not batch.n_charted:
            return False
        has_successor = any(other is not batch and other.product == batch.product for other in self.running.values())
        return has_successor or self._latest_charted[batch.product] != number
