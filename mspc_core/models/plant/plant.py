"""The in-control model of a real plant."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.grouping import Grouping, Subgroup, group_rows
from ...base.inputs import Data, Floats, as_frame
from ...base.phrases import count, listing
from ..reference import Reference, estimate
from ..training import row_positions, training_rows
from .behaviour import LEAST_POINTS, Behaviour, Points, behaviour_of
from .dynamics import Dynamics, fit_dynamics


@dataclass(frozen=True, eq=False, repr=False)
class Plant:
    """How this plant varies in good production. Make one with `fit_plant`, and pass it in place of a `Reference`.

    Attributes
    ----------
    reference
        The standard `Reference` of the same rows.
    variables, followed
        All the variables, and those that are measured from a baseline that follows their drift.
    causes
        What standard limits overlook here, of "drift", "memory" (autocorrelation), "lots" and "tails".
    is_textbook
        Whether there is no such cause. Every chart then has standard limits.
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
        if len(self.behaviour.training.groups) < LEAST_POINTS:
            found = f"{count(len(self.behaviour.training.groups), 'point')} are too few to show how this plant varies"
            return (
                *self.reference.notes,
                f"{found}, so its standard limits may miss the target ARL₀.",
            )
        if self.is_textbook:
            return *self.reference.notes, "The reference meets the assumptions of the standard limits."
        followed = (f"Modelled as drifting (nonstationary): {listing(self.followed, 12)}.",) if self.followed else ()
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
            A row per point and a column per followed variable: its recent level less its mean in the reference.
        """
        plant, points = self.watching(new, subgroup)
        return plant.behaviour.moved(points)

    @cached_property
    def dynamics(self) -> Dynamics:
        return fit_dynamics(self.behaviour)

    @property
    def held_out(self) -> tuple[Floats, Floats]:
        """The reference's whitened errors of a long and of a one-step forecast, from fits that did not see them."""
        return self.dynamics.horizon_statistics[1].held, self.dynamics.held_errors

    def watching(self, new: Data, subgroup: Subgroup) -> tuple["Plant", Points]:
        """New data's points, and the plant that suits them."""
        frame = as_frame(new, len(self.variables))
        grouping = group_rows(frame, subgroup)
        plant = self.suiting(grouping)
        return plant, plant.behaviour.points_of(frame, grouping, subgroup)

    @cached_property
    def steady_reference(self) -> Reference:
        """Of the reference's rows less their drift."""
        if not self.followed:
            return self.reference
        steady = estimate(replace(self.behaviour.training, values=self.behaviour.good.steady_rows(), gaps=None))
        return replace(steady, n_rows=self.reference.n_rows, dof=self.reference.dof)

    def suiting(self, grouping: Grouping) -> "Plant":
        """It is fitted again if only one of the reference and the new data has subgroups."""
        if grouping.individual == self.behaviour.training.groups.individual:
            return self
        size = int(grouping.sizes[0])  # of the first point, which later rows cannot change
        if size not in self._resized:
            self._resized[size] = fit_plant(self._frame, self.variables, size, self._follow, exclude=self._exclude)
        return self._resized[size]

    def evened(self, points: Points) -> Points:
        """The points, with subgroups of unusual sizes rescaled to vary as the reference's do."""
        behaviour = self.behaviour
        groups, levels, sd = behaviour.training.groups, behaviour.levels, behaviour.sd
        usual = 1 / np.mean(1 / groups.sizes)
        if groups.individual or np.allclose(points.sizes, usual):
            return points
        # Along each of these axes, the rows within a subgroup cause this share of its mean's variance.
        whitener = levels.whitener / sd[:, None]
        shares, axes = np.linalg.eigh(whitener.T @ self.reference.cov @ whitener / usual)
        white, shares = np.nan_to_num(points.steady - behaviour.centre) @ whitener @ axes, shares.clip(0, 1)
        white *= 1 / np.sqrt(1 - shares + shares * usual / points.sizes[:, None]) - 1
        return replace(points, complete=points.complete + levels.coloured(white @ axes.T) * sd)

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
    """Learn how a plant really varies: its autocorrelation, drift, heavy tails and variation between subgroups.

    The charts and `diagnose` take the result in place of a `Reference`. It uses only what the reference data calls
    for, so on normal, independent data they give the standard answers. If the data has a column or an index of times,
    a stop in production is allowed for.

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
        Its `notes` say what was found, and `sensitivity` says what its chart would miss.

    Examples
    --------
    >>> import numpy as np
    >>> import mspc_core as mspc
    >>> rows = np.random.default_rng(0).normal(size=(1000, 3))  # simulated: the first variable drifts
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


def check_model(model: object) -> None:
    if not isinstance(model, Reference | Plant):
        kind = type(model).__name__
        raise InputError(f"ref must be a Reference or a Plant, not a {kind}. Call fit_reference or fit_plant first.")


def textbook_or_plant(model: Reference | Plant, new: Data, subgroup: Subgroup) -> Reference | Plant:
    """The model that a chart of this data should use: a plant only if it differs from the textbook's."""
    check_model(model)
    if not isinstance(model, Plant):
        return model
    plant = model.suiting(group_rows(as_frame(new, len(model.variables)), subgroup))
    return model.reference if plant.is_textbook and model.is_textbook else plant
