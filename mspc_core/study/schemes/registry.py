"""The charts of the mean, by the name that a study saves."""

from .batch import BatchScheme
from .mean import MeanScheme
from .mewma import MewmaScheme
from .pca import PcaScheme
from .t2 import T2Scheme

SCHEMES: dict[str, type[MeanScheme]] = {"t2": T2Scheme, "mewma": MewmaScheme, "pca": PcaScheme, "batch": BatchScheme}
