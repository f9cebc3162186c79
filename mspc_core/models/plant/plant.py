"""The in-control model of a real plant."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ...base.empty_cells import filled
from ...base.errors import InputError
from ...base.grouping import Grouping, Subgroup, group_rows
from ...base.inputs import Data, Floats, as_frame
from ...base.phrases import count, listing
from ..reference import Reference, estimate
from ..training import row_positions, training_rows
from .behaviour import LEAST_POINTS, Behaviour, Points, behaviour_of
from .dynamics import Dynamics, fit_dynamics, held_out


@dataclass(frozen=True, eq=False, repr=False)
class Plant:
    """How this plant varies in good production. Make one with `fit_plant`, and pass it in place of a `Reference`.

    Attributes
    ----------
    reference
        The textbook `Reference` of the same rows.
    variables, followed
        All the variables, and those that are measured from a baseline that follows their drift.
    causes
        What the textbook's limits overlook here, of "drift", "memory", "lots" and "tails".
    is_textbook
        Whether there is no such cause. Every chart is then the textbook's.
    notes
        What was found, and what was left out.
    """

    reference: Reference
    behaviour: Behaviour
    _frame: pd.DataFrame
    _follow: Sequence[str] | None
    _exclude: tuple[int, ...]
    _resized: dict[int, "Plant"] = field(default_factory=dict)

    @property
    def variables(self) -> tuple[str, ...]:
        return self.reference.variables

    @property
    def followed(self) -> tuple[str, ...]:
        return self.behaviour.followed

    @property
    def causes(self) -> tuple[str, ...]:
        return self.behaviour.causes

    @property
    def is_textbook(self) -> bool:
        return not self.causes

    @property
    def notes(self) -> tuple[str, ...]:
        if len(self.behaviour.steady) < LEAST_POINTS:
            found = f"{count(len(self.behaviour.steady), 'point')} are too few to show how this plant varies"
            return *self.reference.notes, f"{found}, so its limits are the textbook's, and may be far off."
        if self.is_textbook:
            return *self.reference.notes, "The reference shows nothing that the textbook's limits overlook."
        followed = (f"Followed as they drift: {listing(self.followed, 12)}.",) if self.followed else ()
        return *self.reference.notes, f"The limits are fitted, because {self.behaviour.reason}.", *followed

    def drift(self, new: Data, subgroup: Subgroup = None) -> pd.DataFrame:
        """Show how far the followed variables have moved, which the charts allow for.

        Parameters
        ----------
        new, subgroup
            The new data and its subgroups, as for `t2_chart`.

        Returns
        -------
        DataFrame
            A row per point and a column per followed variable: its baseline less its mean in the reference.
        """
        plant, points = self.watching(new, subgroup)
        return plant.behaviour.moved(points)

    @cached_property
    def dynamics(self) -> Dynamics:
        return fit_dynamics(self.behaviour, np.ones(len(self.behaviour.steady), dtype=bool), self._prior)

    @cached_property
    def held_out(self) -> tuple[Floats, Floats]:
        """The whitened levels and errors of the reference's points, from fits that did not see them."""
        return held_out(self.behaviour, self._prior)

    @property
    def _prior(self) -> Floats:
        cov = self.reference.cov
        return np.diag(np.diag(cov)) if self.behaviour.training.groups.individual else cov

    def watching(self, new: Data, subgroup: Subgroup) -> tuple["Plant", Points]:
        """New data's points, and the plant that suits them."""
        frame = as_frame(new, len(self.variables))
        grouping = group_rows(frame, subgroup)
        plant = self.suiting(grouping)
        return plant, plant.behaviour.points_of(frame, grouping, subgroup)

    @cached_property
    def steady_reference(self) -> Reference:
        """Of the reference's rows less their drift."""
        return estimate(self.behaviour.steady_training()) if self.followed else self.reference

    def suiting(self, grouping: Grouping) -> "Plant":
        """It is fitted again if only one of the reference and the new data has subgroups."""
        if grouping.individual == self.behaviour.training.groups.individual:
            return self
        size = int(grouping.sizes[0])  # of the first point, which later rows cannot change
        if size not in self._resized:
            self._resized[size] = fit_plant(self._frame, self.variables, size, self._follow, exclude=self._exclude)
        return self._resized[size]

    def evened(self, points: Points) -> Floats:
        """The steady points, with subgroups of unusual sizes rescaled to vary as the reference's do."""
        groups, levels = self.behaviour.training.groups, self.dynamics.levels
        usual = 1 / np.mean(1 / groups.sizes)
        if groups.individual or np.allclose(points.sizes, usual):
            return points.steady
        # Along each of these axes, the rows within a subgroup cause this share of its mean's variance.
        shares, axes = np.linalg.eigh(levels.whitener.T @ self.reference.cov @ levels.whitener / usual)
        empty, shares = np.isnan(points.steady), shares.clip(0, 1)
        white = filled(points.steady - levels.mean, empty, levels.precision) @ levels.whitener @ axes
        white /= np.sqrt(1 - shares + shares * usual / points.sizes[:, None])
        return np.where(empty, np.nan, levels.mean + levels.coloured(white @ axes.T))

    def __repr__(self) -> str:
        return f"Plant({count(len(self.variables), 'variable')}; {', '.join(self.causes) or 'textbook'})"


def fit_plant(
    frame: Data,
    variables: Sequence[str] | None = None,
    subgroup: Subgroup = None,
    follow: Sequence[str] | None = None,
    *,
    exclude: Iterable[int] = (),
) -> Plant:
    """Learn how a plant really varies: its memory, slow drift, heavy tails and variation between subgroups.

    The charts and `diagnose` take the result in place of a `Reference`. It uses only what the reference data calls
    for, so on textbook data they give the textbook's answers. If the data has a column or an index of times, a stop
    in production is allowed for.

    Parameters
    ----------
    frame
        The reference data: a DataFrame or an array with a row per item, oldest first.
    variables
        The columns to use. By default, those that hold measurements.
    subgroup
        A column name, a size or one label per row. None means individual rows.
    follow
        The variables that may drift, which are measured from a moving baseline. None decides from the data.
    exclude
        The positions, from 0, of rows to leave out.

    Returns
    -------
    Plant
        Its `notes` say what was found, and a chart's notes say how sure its limit is.

    Examples
    --------
    >>> import numpy as np
    >>> import mspc_core as mspc
    >>> rows = np.random.default_rng(0).normal(size=(1000, 3))  # simulated: the first variable wanders
    >>> rows[:, 0] += 0.3 * np.random.default_rng(1).normal(size=1000).cumsum()
    >>> plant = mspc.fit_plant(rows[:400])
    >>> plant.followed
    ('X1',)
    >>> bool(mspc.t2_chart(plant, rows[400:]).signals.mean() < 0.01)
    True
    """
    frame, exclude = as_frame(frame), tuple(row_positions(exclude))
    training = training_rows(frame, variables, subgroup, exclude)
    return Plant(estimate(training), behaviour_of(training, frame, follow), frame, follow, exclude)


def textbook_or_plant(model: object, new: Data, subgroup: Subgroup) -> Reference | Plant:
    """The model that a chart of this data should use: a plant only if it differs from the textbook's."""
    if isinstance(model, Reference):
        return model
    if not isinstance(model, Plant):
        kind = type(model).__name__
        raise InputError(f"ref must be a Reference or a Plant, not a {kind}. Call fit_reference or fit_plant first.")
    plant = model.suiting(group_rows(as_frame(new, len(model.variables)), subgroup))
    return model.reference if plant.is_textbook and model.is_textbook else plant
