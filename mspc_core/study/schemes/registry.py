"""The charts of the mean, by the name that a study saves."""

from .components import Components
from .mean import MeanScheme
from .mewma import Mewma
from .t2 import T2

SCHEMES: dict[str, type[MeanScheme]] = {"t2": T2, "mewma": Mewma, "pca": Components}
