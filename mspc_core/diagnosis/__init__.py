"""The methods that say which variables moved at an alarm.

- `verdict/` is the automatic diagnosis, which is our own. Its docstring leads through it.
- `bayes/` (Tan and Shi) and `likelihood/` (Yen and Tang) are the two main published methods.
- `mty`, `lasso` and `rivals` are the smaller published methods, and `comparison` sets them side by side.
- `sample` reduces rows to what the published methods need. `adjusted` prepares a fitted plant's rows for them.
- `subsets` computes T² for many subsets of the variables.
- `directions` and `suspects` put results into words, and `evidence` has the numbers for the supporting plots.
"""

from .adjusted import adjusted_window
from .bayes.diagnosis import BayesResult, bayes_diagnosis, bayes_sensitivity
from .bayes.priors import ExpectedShift, Prior
from .comparison import describe_agreement, likelihood_directions, myt_directions, rival_directions
from .directions import describe
from .evidence import PairView, RunView, observed_shifts, pair_view, run_view
from .likelihood.diagnosis import LikelihoodResult, likelihood_diagnosis
from .mty import OUT_OF_LINE, OWN_RANGE, MtyResult, mty_decomposition
from .rivals import regression_adjusted, select_shifts, t_tests
from .suspects import describe_posterior, describe_ranking, is_lasting_shift, leading_subsets
from .verdict.alarm_context import DiagnosisData
from .verdict.diagnosis import diagnose
from .verdict.kind_comparison import KIND_POINTS_AHEAD
from .verdict.statement import Verdict

__all__ = [
    "KIND_POINTS_AHEAD",
    "OUT_OF_LINE",
    "OWN_RANGE",
    "BayesResult",
    "DiagnosisData",
    "ExpectedShift",
    "LikelihoodResult",
    "MtyResult",
    "PairView",
    "Prior",
    "RunView",
    "Verdict",
    "adjusted_window",
    "bayes_diagnosis",
    "bayes_sensitivity",
    "describe",
    "describe_agreement",
    "describe_posterior",
    "describe_ranking",
    "diagnose",
    "is_lasting_shift",
    "leading_subsets",
    "likelihood_diagnosis",
    "likelihood_directions",
    "mty_decomposition",
    "myt_directions",
    "observed_shifts",
    "pair_view",
    "regression_adjusted",
    "rival_directions",
    "run_view",
    "select_shifts",
    "t_tests",
]
