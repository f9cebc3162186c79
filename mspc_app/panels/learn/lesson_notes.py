"""Each lesson's formulas and sources."""

from dataclasses import dataclass

import streamlit as st

from mspc_core.teaching import WINE_CREDIT

_HOTELLING = (
    "Hotelling, H. (1947). Multivariate quality control illustrated by the air testing of sample bombsights. "
    "In *Techniques of Statistical Analysis*. McGraw-Hill, New York."
)
_HAWKINS = (
    "Hawkins, D. M. (1991). Multivariate quality control based on regression-adjusted variables. "
    "*Technometrics* 33, 61–75."
)
_YEN_TANG = (
    "Yen, C.-L. and Tang, J. (accepted 2011). *Methods for identifying influential variables in an out-of-control "
    "multivariate normal process*. National Tsing-Hua University and Purdue University."
)
_TAN_SHI = (
    "Tan, M. H. Y. and Shi, J. (2012). A Bayesian approach for interpreting mean shifts in multivariate quality "
    "control. *Technometrics* 54(3)."
)
_TANG_BARNETT = (
    "Tang, P. F. and Barnett, N. (1996). *Dispersion control for multivariate processes: some comparisons*. "
    "Technical report 66 EQRM 21, Department of Computer and Mathematical Sciences, Victoria University of "
    "Technology, Melbourne."
)
_CHEN_YANG_YAO = (
    "Chen, J., Yang, H. and Yao, J. (2016). *On the T² control chart with estimated parameters*. Manuscript of "
    "20 November 2016, Harbin Institute of Technology and University of Hong Kong."
)


@dataclass(frozen=True)
class Notes:
    """A lesson's formulas and sources. Each formula is a pair of its LaTeX and its meaning in Markdown."""

    formulas: tuple[tuple[str, str], ...]
    sources: tuple[str, ...]

    def show(self) -> None:
        """Show the formulas and the sources behind a fold."""
        with st.expander("The formula and its source"):
            for formula, meaning in self.formulas:
                st.latex(formula)
                st.markdown(meaning)
            st.markdown("\n".join(f"- {source}" for source in self.sources))


TWO_VARIABLES = Notes(
    (
        (
            r"T^2 = (x-\mu)'\,\Sigma^{-1}(x-\mu) = \frac{z_1^2 - 2 r z_1 z_2 + z_2^2}{1 - r^2}",
            "$z_1$ and $z_2$ are the point's height and weight in standard deviations, and $r$ is their correlation. "
            r"With a known mean $\mu$ and covariance $\Sigma$, good points follow $\chi^2$ on 2 degrees of freedom, "
            "and 0.27% of them exceed 11.8. The ellipse is where Hotelling $T^2$ equals that UCL.",
        ),
    ),
    (_HOTELLING,),
)
PUZZLE = Notes(
    (
        (
            r"P(\delta \mid \text{rows}) \propto P(\delta)\; p(\text{rows} \mid \delta)",
            r"A scenario $\delta$ says of each variable whether it went down, stayed or went up. The Bayesian method "
            "(Tan and Shi) picks the most probable one. The automatic diagnosis is this program's own: "
            "it also weighs each kind "
            "of fault and each start.",
        ),
        (
            r"z_j = \sqrt{n}\;\frac{(S^{-1}d)_j}{\sqrt{(S^{-1})_{jj}}}",
            "The regression-adjusted variable (Hawkins) is how far variable $j$ lies from what the others predict. "
            "$d$ is the mean of the $n$ examined rows less the reference's, and $S$ is the reference's covariance.",
        ),
    ),
    (_TAN_SHI, _HAWKINS),
)
SAME_VOLUME = Notes(
    (
        (
            r"|\Sigma| = \sigma_1^2\,\sigma_2^2\,(1-r^2) = (k\sigma_1)^2\,(\sigma_2/k)^2\,(1-r^2)",
            r"The generalized variance $|\Sigma|$ measures only the ellipse's area. Multiplying one standard deviation "
            "by $k$ and dividing the other by $k$ leaves it as it was. $r$ is their correlation.",
        ),
        (
            r"T = \sum_{j=1}^{2p-1} Z_j^2 \;\sim\; \chi^2_{2p-1}",
            "The decomposition splits a subgroup's covariance of $p$ variables into $2p-1$ independent parts: each "
            "variable's variance given those before it, and the slopes between them. Each part becomes a normal "
            "score $Z_j$. The scores are squared, so a rise cannot cancel a fall.",
        ),
    ),
    (_TANG_BARNETT,),
)
SHORT_REFERENCE = Notes(
    (
        (
            r"\text{ARL}_0(\bar x, S) = \frac{1}{P(T^2 > \text{UCL} \mid \bar x, S)}",
            "The in-control average run length, ARL₀, is the number of points per false alarm. It depends on the mean "
            r"$\bar x$ and the covariance $S$ that a plant's reference happened to give.",
        ),
        (
            r"\text{UCL} = \frac{p\,(N+1)(N-1)}{N\,(N-p)}\;F_{1-\alpha}(p,\,N-p)",
            r"The standard (F) limit, for $p$ variables and $N$ reference rows, gives the alarm rate $\alpha = 1/370$ "
            "only on average over all references.",
        ),
    ),
    (_CHEN_YANG_YAO,),
)
AUTOCORRELATION = Notes(
    (
        (
            r"x_t = \phi\,x_{t-1} + \sqrt{1-\phi^2}\;\varepsilon_t \qquad "
            r"N_\text{effective} \approx N\,\frac{1-\phi}{1+\phi}",
            r"Each simulated row keeps the share $\phi$ of the one before, and adds fresh noise $\varepsilon_t$. For "
            r"finding the mean, $N$ such rows are worth $N_\text{effective}$ independent ones: at $\phi = 0.9$, 100 "
            "rows are worth about 5. The standard (F) limit counts all $N$.",
        ),
        (
            r"e_t = x_t - \hat x_{t \mid t-h}",
            r"The fitted chart forecasts each variable from its own past, $h$ = 1, 32 and 100 rows earlier, and "
            "charts the residuals $e_t$. The forecasts are fitted to the reference, and the control limits to parts "
            "of it that are held out. This is the program's own method (`fit_plant`), not a paper's.",
        ),
    ),
    (_HOTELLING,),
)
SUBSETS = Notes(
    (
        (
            r"\ell(A) = f(x_A \mid T^2 = t^2) = \frac{f(x_A)\; f(t^2 \mid x_A)}{f(t^2)}",
            r"$x_A$ holds the measurements of the variables in subset $A$, and $t^2$ is the observed signal. "
            r"$\ell(A)$ is the density of $x_A$ if those variables kept their means, given that signal. The subset of "
            "each size with the smallest value is selected. A variable ranks high if it is in many selected subsets.",
        ),
    ),
    (_YEN_TANG,),
)
PRIOR = Notes(
    (
        (
            r"P(\delta \mid x) \propto P(\delta) \int p(x \mid \mu)\; p(\mu \mid \delta)\, d\mu",
            r"A scenario $\delta$ says of each variable whether its mean went down, stayed or went up. The prior has "
            r"two parts: $P(\delta)$ says how often each shift happens, and $p(\mu \mid \delta)$ says how large it is. "
            "Here a shift is expected to be between half and one and a half times the size that you choose.",
        ),
    ),
    (_TAN_SHI,),
)
DRUMS = Notes(
    (
        *SUBSETS.formulas,
        (
            r"t^2 = \frac{N}{N+1}\,T^2",
            "The paper's $t^2$ is a little smaller than the Hotelling $T^2$ on Monitor, with $N = 35$ reference drums. "
            "Monitor shows simulated drums that have the published mean and covariance, and the published drum 48.",
        ),
    ),
    (_YEN_TANG,),
)
WINE = Notes(
    (
        (
            r"\lambda_i = \sqrt{n}\;\frac{\bar y_i - \bar x_i}{s_i} \qquad h = \frac{1}{|I|}\sum_{i \in I} |\lambda_i|",
            r"$\lambda_i$ is the shift of variable $i$ in standard errors. The paper chooses the four largest as the "
            "set $I$. Its equation (19) is misprinted, and this form gives its published $h$. The paper samples the "
            "scenarios, and we sum over all of them.",
        ),
    ),
    (_TAN_SHI, WINE_CREDIT),
)
CORRECTED_LIMIT = Notes(
    (
        (
            r"\text{ARL}_0 = E\!\left[\frac{1}{P(T^2 > \text{UCL} \mid \bar x, S)}\right]",
            r"The average is over all references, each with its own mean $\bar x$ and covariance $S$. The "
            "ARL-corrected limit is the UCL at which this equals the target. The paper's Proposition 2 has a "
            "misprinted exponent, and we use the form that gives its published tables.",
        ),
    ),
    (_CHEN_YANG_YAO,),
)
