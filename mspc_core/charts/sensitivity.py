"""What a chart would miss: the smallest lasting step in each variable that it nearly always finds."""

import pandas as pd

from ..base.errors import InputError
from ..base.inputs import check_number, check_whole
from ..limits.mewma import check_smoothing, mewma_limit
from ..models.components import ComponentModel
from ..models.plant.plant import Plant
from ..models.reference import Reference
from .fitted import fitted_mewma_limit
from .step_trials import fitted, pca, standard
from .step_trials.trial import WITHIN

__all__ = ["WITHIN", "detectable_steps", "least_mewma_steps", "least_pca_steps", "least_steps", "sensitivity"]

_SHARE_FOUND = 0.9  # The stated step is found at this share of the places where it is tried.


def sensitivity(
    model: Reference | Plant | ComponentModel,
    alpha: float = 0.0027,
    *,
    smoothing: float | None = None,
    subgroup_size: int | None = None,
) -> pd.Series:
    """Find the smallest lasting step in each variable that a chart finds nine times in ten within 20 points.

    Steps up and down are put into reference points that the fit has not seen, in one variable at a time. A standard
    T² or MEWMA chart whose reference has fewer than 100 points, or no rows, is tried on simulated normal ones.

    Parameters
    ----------
    model
        For the T² or MEWMA chart: a reference, from `fit_reference` or `Reference.known`, or a plant, from
        `fit_plant`. For the PCA chart: the components, from `fit_components`.
    alpha
        The chart's chance of a false alarm at each point; for MEWMA, 1/arl0. The default is about one in 370.
    smoothing
        The smoothing constant of a MEWMA chart. None means the T² or the PCA chart.
    subgroup_size
        The number of rows in each charted subgroup. By default it is the reference's usual number, which is the only
        choice for a model fitted to the plant. A standard PCA model describes single rows, so its default is 1.

    Returns
    -------
    Series
        The step by variable, in the variable's own units.

    Examples
    --------
    >>> import numpy as np
    >>> import mspc_core as mspc
    >>> ref = mspc.Reference.known([25, 40], np.diag([0.01, 0.1]) ** 2, variables=["bore", "length"])
    >>> mspc.sensitivity(ref).round(2).to_dict()
    {'bore': 0.02, 'length': 0.2}
    >>> mspc.sensitivity(ref, smoothing=0.1).round(2).to_dict()
    {'bore': 0.01, 'length': 0.09}
    """
    if not isinstance(model, Reference | Plant | ComponentModel):
        raise InputError(
            f"model must be a Reference, a Plant or a ComponentModel, not a {type(model).__name__}. "
            "Call fit_reference, fit_plant or fit_components first."
        )
    alpha = check_number("alpha", alpha, 0, 1)
    size = _checked_size(model, subgroup_size)
    if isinstance(model, ComponentModel):
        if smoothing is not None:
            raise InputError("The PCA chart has no smoothing. Leave it out, or pass a Reference or a Plant for MEWMA.")
        return detectable_steps(least_pca_steps(model, alpha, size))
    if smoothing is None:
        return detectable_steps(least_steps(model, alpha, size))
    smoothing, _ = check_smoothing(smoothing)
    model = _as_charted(model)
    if isinstance(model, Plant):
        limit = fitted_mewma_limit(model, smoothing, alpha)
    else:
        limit = mewma_limit(model.p, model.n_rows / size, size, 1 / alpha, smoothing=smoothing, dof=model.dof)
    return detectable_steps(least_mewma_steps(model, smoothing, limit, alpha, size))


def detectable_steps(least: pd.DataFrame) -> pd.Series:
    """Return each variable's step that is found nine times in ten, given the least step found at each place."""
    return least.quantile(_SHARE_FOUND, interpolation="higher").rename("step")


def least_steps(model: Reference | Plant, alpha: float, size: int | None = None) -> pd.DataFrame:
    """Return the least step that the T² chart finds, with a row per place tried and a column per variable.

    Steps are in the variables' units. `size` is that of a standard chart's subgroups, if it is not the reference's.
    """
    model = _as_charted(model)
    if isinstance(model, Plant):
        trial = fitted.t2_trial(model, alpha)
    else:
        trial = standard.t2_trial(model, alpha, size or standard.usual_size(model))
    return pd.DataFrame(trial.least_steps(), columns=list(model.variables))


def least_mewma_steps(
    model: Reference | Plant, smoothing: float, limit: float, alpha: float, size: int
) -> pd.DataFrame:
    """Return the table of `least_steps` for the MEWMA chart with this control limit, which is set for `alpha`."""
    model = _as_charted(model)
    if isinstance(model, Plant):
        trial = fitted.mewma_trial(model, smoothing, limit, alpha)
    else:
        trial = standard.mewma_trial(model, smoothing, limit, size)
    return pd.DataFrame(trial.least_steps(), columns=list(model.variables))


def least_pca_steps(model: ComponentModel, alpha: float, size: int) -> pd.DataFrame:
    """Return the table of `least_steps` for the PCA chart of subgroups of this size."""
    return pd.DataFrame(pca.pca_trial(model, alpha, size).least_steps(), columns=list(model.variables))


def _as_charted(model: Reference | Plant) -> Reference | Plant:
    """Return the model that the charts use: a plant that needs no fitting is charted by its reference."""
    if isinstance(model, Plant) and model.is_textbook:
        return model.reference
    return model


def _checked_size(model: Reference | Plant | ComponentModel, size: int | None) -> int:
    """Return the subgroup size to try, refusing one that a fitted model cannot speak for."""
    if isinstance(model, ComponentModel):
        usual = pca.usual_size(model)
        is_fitted = model.behaviour is not None
    elif isinstance(model, Plant):
        usual = standard.usual_size(model.reference)
        is_fitted = not model.is_textbook
    else:
        usual = standard.usual_size(model)
        is_fitted = False
    if size is None:
        return usual
    size = check_whole("subgroup_size", size, 1)
    if is_fitted and size != usual:
        raise InputError(
            f"This model is fitted to a subgroup size of {usual}, not {size}. Fit it again with subgroup={size}."
        )
    return size
