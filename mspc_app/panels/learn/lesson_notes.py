"""Each lesson's formulas and sources."""

from dataclasses import dataclass

import streamlit as st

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
    """`formulas` pairs each one's LaTeX with its meaning. The words are Markdown."""

    formulas: tuple[tuple[str, str], ...]
    sources: tuple[str, ...]

    def show(self) -> None:
        with st.expander("The formula and its source" if self.formulas else "The full citations"):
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
            "and 0.27% of them pass 11.8. The ellipse is where $T^2$ equals that limit.",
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
LOTTERY = Notes(
    (
        (
            r"\text{ARL}(\bar x, S) = \frac{1}{P(T^2 > \text{limit} \mid \bar x, S)}",
            "The average run length (ARL) is the number of points per false alarm. It depends on the mean "
            r"$\bar x$ and the covariance $S$ that a plant's reference happened to give.",
        ),
        (
            r"\text{limit} = \frac{p\,(N+1)(N-1)}{N\,(N-p)}\;F_{1-\alpha}(p,\,N-p)",
            r"The textbook limit, for $p$ variables and $N$ reference rows, gives the alarm rate $\alpha = 1/370$ "
            "only on average over all references.",
        ),
    ),
    (_CHEN_YANG_YAO,),
)
MEMORY = Notes(
    (
        (
            r"x_t = \phi\,x_{t-1} + \sqrt{1-\phi^2}\;\varepsilon_t \qquad "
            r"N_\text{effective} \approx N\,\frac{1-\phi}{1+\phi}",
            r"Each simulated row keeps the share $\phi$ of the one before, and adds fresh noise $\varepsilon_t$. For "
            r"finding the mean, $N$ such rows are worth $N_\text{effective}$ independent ones: at $\phi = 0.9$, 100 "
            "rows are worth about 5. The textbook limit (Hotelling's chart) counts all $N$.",
        ),
        (
            r"e_t = x_t - \hat x_{t \mid t-h}",
            r"The fitted chart forecasts each variable from its own past, $h$ = 1, 32 and 100 rows earlier, and "
            "watches the errors $e_t$. The forecasts are learnt from the reference, and the limits from parts of it "
            "that are held out. This is the program's own method (`fit_plant`), and comes from no paper.",
        ),
    ),
    (_HOTELLING,),
)
PAPERS = Notes((), (_YEN_TANG, _TAN_SHI, _TANG_BARNETT, _CHEN_YANG_YAO))
