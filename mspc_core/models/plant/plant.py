"""`Plant`, the in-control model of a real plant, and `fit_plant`, which makes one."""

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
from .behaviour import MIN_POINTS, Behaviour, Points, behaviour_of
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
    # The arguments of `fit_plant` are kept so that `suiting` can fit again. It keeps its results by subgroup size.
    _frame: pd.DataFrame
    _follow: Sequence[str] | None
    _exclude: tuple[int, ...]
    _resized: dict[int, "Plant"] = field(default_factory=dict)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables."""
        return self.reference.variables

    @property
    def followed(self) -> tuple[str, ...]:
        """The names of the nonstationary variables, which are allowed to drift."""
        return self.behaviour.followed

    @property
    def causes(self) -> tuple[str, ...]:
        """What standard limits overlook here: any of "drift", "memory" (autocorrelation), "lots" and "tails"."""
        return self.behaviour.causes

    @property
    def is_textbook(self) -> bool:
        """Whether standard limits suit this plant."""
        return not self.causes

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences that say what was left out of the reference, which limits are used, and why."""
        notes = list(self.reference.notes)
        n_points = len(self.behaviour.training.groups)
        if n_points < MIN_POINTS:
            notes.append(
                f"{count(n_points, 'point')} are too few to show how this plant varies, "
                "so its standard limits may miss the target ARL₀."
            )
        elif self.is_textbook:
            notes.append("The reference meets the assumptions of the standard limits.")
        else:
            notes.append(f"The limits are fitted, because {self.behaviour.reason}.")
            if self.followed:
                notes.append(f"Modelled as drifting (nonstationary): {listing(self.followed, 12)}.")
        return tuple(notes)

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
        """The statistics of the fitted chart. They are fitted on first use, since a standard chart needs none."""
        return fit_dynamics(self.behaviour)

    @property
    def held_out(self) -> tuple[Floats, Floats]:
        """The reference's held-out, whitened errors at the middle horizon and at one step, of shape (points, p)."""
        return self.dynamics.horizon_statistics[1].held, self.dynamics.held_errors

    def watching(self, new: Data, subgroup: Subgroup) -> tuple["Plant", Points]:
        """Return the plant that suits the new data's subgroups, and the new data as its points."""
        frame = as_frame(new, len(self.variables))
        grouping = group_rows(frame, subgroup)
        plant = self.suiting(grouping)
        return plant, plant.behaviour.points_of(frame, grouping, subgroup)

    @cached_property
    def steady_reference(self) -> Reference:
        """The mean and covariance of the reference's rows less their drift."""
        if not self.followed:
            return self.reference
        steady_rows = self.behaviour.reference_points.steady_rows()
        steady = estimate(replace(self.behaviour.training, values=steady_rows, gaps=None))
        return replace(steady, n_rows=self.reference.n_rows, dof=self.reference.dof)

    def suiting(self, grouping: Grouping) -> "Plant":
        """Return this plant, or a new fit to its rows if only one of the reference and `grouping` has subgroups."""
        if grouping.individual == self.behaviour.training.groups.individual:
            return self
        size = int(grouping.sizes[0])  # The first point's size is used, because later rows cannot change it.
        if size not in self._resized:
            self._resized[size] = fit_plant(self._frame, self.variables, size, self._follow, exclude=self._exclude)
        return self._resized[size]

    def evened(self, points: Points) -> Points:
        """Return the points, with subgroups of unusual sizes rescaled to vary as the reference's do."""
        behaviour = self.behaviour
        groups = behaviour.training.groups
        usual_size = 1 / np.mean(1 / groups.sizes)
        if groups.individual or np.allclose(points.sizes, usual_size):
            return points

        # Along each of these axes, the rows within a subgroup cause a known share of the variance of its mean.
        # Only that share depends on the subgroup's size.
        whitener = behaviour.levels.whitener / behaviour.sd[:, None]
        within_shares, axes = np.linalg.eigh(whitener.T @ self.reference.cov @ whitener / usual_size)
        within_shares = within_shares.clip(0, 1)
        variance_ratios = 1 - within_shares + within_shares * usual_size / points.sizes[:, None]

        corrections = np.nan_to_num(points.steady - behaviour.centre) @ whitener @ axes
        corrections *= 1 / np.sqrt(variance_ratios) - 1
        return replace(
            points, complete=points.complete + behaviour.levels.coloured(corrections @ axes.T) * behaviour.sd
        )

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
    frame = as_frame(frame)
    exclude = tuple(row_positions(exclude))
    training = training_rows(frame, variables, subgroup, exclude)
    return Plant(estimate(training), behaviour_of(training, frame, follow), frame, follow, exclude)


def check_model(model: object) -> None:
    """Raise an `InputError` unless the model is a `Reference` or a `Plant`."""
    if not isinstance(model, Reference | Plant):
        kind = type(model).__name__
        raise InputError(f"ref must be a Reference or a Plant, not a {kind}. Call fit_reference or fit_plant first.")


def model_for_chart(model: Reference | Plant, new: Data, subgroup: Subgroup) -> Reference | Plant:
    """Return the model that a chart of the new data should use: a `Plant` only if standard limits do not suit it."""
    check_model(model)
    if not isinstance(model, Plant):
        return model
    grouping = group_rows(as_frame(new, len(model.variables)), subgroup)
    plant = model.suiting(grouping)
    if plant.is_textbook and model.is_textbook:
        return model.reference
    return plant
