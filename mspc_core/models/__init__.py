"""What good production looks like: the textbook reference, its principal components, and the fitted `plant`."""

from .components import ComponentModel, fit_components
from .plant.plant import Plant, fit_plant
from .reference import Reference, fit_reference

__all__ = ["ComponentModel", "Plant", "Reference", "fit_components", "fit_plant", "fit_reference"]
