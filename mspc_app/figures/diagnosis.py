"""Pictures of what a diagnosis found."""

import math

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from scipy import stats

from mspc_core import Verdict
from mspc_core.base import percent, rounded
from mspc_core.charts import Cause, Principal
from mspc_core.diagnosis import MtyResult

from .style import AMBER, BLUE, GREY, RED, TEAL, line, ranked_bars, styled, text

# This many bars fit on the screen beside a control chart.
MOST_BARS = 11
# This many bars fit beside a variable's trend.
_CONTRIBUTION_BARS = 8
# A shorter bar has no room for its label.
_LEAST_LABELLED = 0.15
_MARKS = {-1: "▼", 0: "", 1: "▲"}


def probability_bars(probabilities: pd.DataFrame, most: int = MOST_BARS) -> go.Figure:
    """Draw the probabilities of down, same and up for the variables that most probably moved."""
    likeliest = probabilities.dropna().sort_values("same", kind="stable").index
    shown = probabilities.loc[likeliest[:most]]
    figure = go.Figure()
    for state, mark, colour in (
        ("down", "▼", BLUE),
        ("same", "", "rgba(138, 143, 152, 0.3)"),
        ("up", "▲", "#b86e00"),
    ):
        figure.add_bar(
            x=shown[state],
            orientation="h",
            name=f"{mark} {state}".strip(),
            marker_color=colour,
            text=[_probability_label(mark, chance) for chance in shown[state]],
            textposition="inside",
            insidetextanchor="middle",
            textangle=0,
            textfont={"color": "white", "size": 13},
            hovertemplate=f"{state}: %{{x:.1%}}<extra></extra>",
        )
    title = "probability"
    if len(shown) < len(probabilities):
        title += f" (the {len(shown)} likeliest of {len(probabilities)} variables)"
    ranked_bars(figure, list(shown.index), title, legend=True, barmode="stack", bargap=0.15)
    return figure.update_xaxes(range=[0, 1], tickformat=".0%")


def _probability_label(mark: str, chance: float) -> str:
    """Return the text on a bar. It never claims 100%."""
    if not mark or chance < _LEAST_LABELLED:
        return ""
    return f"{mark} 99%+" if chance > 0.99 else f"{mark} {chance:.0%}"


def contribution_figure(contributions: pd.DataFrame, point: str, height: int) -> go.Figure:
    """Draw each variable's contribution to a point's statistic. With many variables, the smallest share one bar."""
    shown = contributions
    if len(contributions) > _CONTRIBUTION_BARS:
        shown = contributions.head(_CONTRIBUTION_BARS - 1)
    names = [str(name) for name in shown.index]
    values = shown["contribution"].tolist()
    marks = [_MARKS[direction] for direction in shown["direction"]]
    colours = [BLUE] * len(shown)
    others = contributions.iloc[len(shown) :]
    if len(others):
        names.append(f"{len(others)} others")
        values.append(others["contribution"].sum())
        marks.append("")
        colours.append(GREY)
    labels = [f"{value:,.0f}" if value >= 10 else f"{value:.1f}" for value in values]
    bars = go.Bar(
        x=values,
        orientation="h",
        marker_color=colours,
        text=[f"{mark} {label}" for mark, label in zip(marks, labels, strict=True)],
        textposition="auto",
        textangle=0,
        constraintext="none",
        insidetextfont_color="white",
        cliponaxis=False,
        hovertext=[text(name) for name in names],
        hoverinfo="text+x",
    )
    title = f"<b>Contributions</b><br>{text(point, 30)}"
    layout = {
        "height": min(height, 70 + 34 * len(names)),
        "margin": {"l": 10, "r": 4, "t": 44, "b": 10},
        "font": {"size": 12},
        "title": {
            "text": title,
            "font": {"size": 13, "weight": 400},
            "x": 0,
            "y": 1,
            "yanchor": "top",
            "pad": {"t": 18},
        },
        "xaxis": {"visible": False, "fixedrange": True, "rangemode": "tozero"},
        "yaxis": {
            "tickvals": list(range(len(names))),
            "ticktext": [text(name, 18) for name in names],
            "range": [len(names) - 0.5, -0.5],
            "automargin": True,
            "fixedrange": True,
            "showgrid": False,
            "zeroline": False,
        },
    }
    return go.Figure(bars, layout)


def likelihood_bars(subsets: pd.DataFrame) -> go.Figure:
    """Draw the likelihood that each subset stayed in control, on a log scale, with the subsets grouped by size."""
    log10_likelihood = subsets["log_standardised"] / math.log(10)
    lengths = (-log10_likelihood).clip(lower=0)
    longest = max(lengths[np.isfinite(lengths)].to_numpy().max(initial=0), 1)
    leads_its_size = ~subsets["size"].duplicated()
    bars = go.Bar(
        x=lengths.clip(upper=longest),
        orientation="h",
        marker_color=[BLUE if leads else GREY for leads in leads_its_size],
        text=[_power_of_ten(value) for value in log10_likelihood],
        textposition="outside",
        constraintext="none",
        cliponaxis=False,
        hoverinfo="skip",
    )
    dividers = [
        {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y, "line": {"color": GREY, "width": 1}}
        for y in np.flatnonzero(leads_its_size)[1:] - 0.5
    ]
    names = [", ".join(variables) for variables in subsets["variables"]]
    title = "likelihood of being in control (longer: less likely)"
    figure = ranked_bars(go.Figure(bars), names, title, shapes=dividers)
    return figure.update_xaxes(range=[0, 1.35 * longest], showticklabels=False, showgrid=False)


def _power_of_ten(log10_value: float) -> str:
    """Write a number from its logarithm, because a likelihood can be too small for a float."""
    if not math.isfinite(log10_value):
        return "0" if log10_value < 0 else "∞"
    if log10_value >= -3:
        return rounded(10**log10_value)
    exponent = math.floor(log10_value)
    mantissa = round(10 ** (log10_value - exponent), 1)
    if mantissa == 10:
        mantissa = 1
        exponent += 1
    return f"{mantissa:.1f} × 10<sup>−{-exponent}</sup>"


def mty_bars(result: MtyResult) -> go.Figure:
    """Draw each variable's unconditional and conditional terms of the MYT decomposition, as multiples of their UCLs."""
    table = result.table
    ratios = pd.DataFrame({term: table[term] / table[f"{term}_limit"] for term in ("unconditional", "conditional")})
    shown = ratios.loc[ratios.max(axis=1).sort_values(ascending=False).index[:MOST_BARS]]
    figure = go.Figure()
    for term, name, colour, pattern in (
        ("unconditional", "on its own", BLUE, ""),
        ("conditional", "given the others", TEAL, "/"),
    ):
        figure.add_bar(
            x=shown[term],
            orientation="h",
            name=name,
            marker={"color": colour, "pattern_shape": pattern},
            hovertemplate="%{x:.2f} × UCL<extra></extra>",
        )
    figure.add_vline(1, line={"color": RED, "dash": "dash"})
    ranked_bars(figure, list(shown.index), "multiple of the UCL (dashed line)", legend=True)
    return figure.update_xaxes(range=[0, 1.08 * max(1, shown.max().max())])


def suspected_and_observed(suspected: pd.Series, observed: pd.Series, margins: pd.Series) -> go.Figure:
    """Draw suspected and observed shifts in standard deviations. `margins` are the half-widths of 95% intervals."""
    larger_shifts = np.maximum(suspected.abs(), observed.abs()).dropna()
    names = list(larger_shifts.sort_values(ascending=False).index[:MOST_BARS])
    figure = go.Figure()
    error = {"type": "data", "array": margins[names]}
    figure.add_scatter(
        x=observed[names],
        mode="markers",
        name="observed, 95% interval",
        error_x=error,
        marker={"color": BLUE, "size": 9},
        hoverinfo="x",
    )
    figure.add_scatter(
        x=suspected[names],
        mode="markers",
        name="suspected",
        marker={"color": AMBER, "size": 12, "symbol": "x"},
        hoverinfo="x",
    )
    return ranked_bars(figure, names, "shift, in standard deviations", legend=True).update_xaxes(zeroline=True)


def prior_figure(prior: pd.DataFrame, variable: str, observed: pd.Series) -> go.Figure:
    """Draw one variable's prior, with the observed shifts of all the variables that have the same prior."""
    centres = prior["centre"].loc[variable]
    sds = prior["spread"].loc[variable]
    sharing = observed[(prior == prior.loc[variable]).all(axis=1)]
    reach = 1.1 * max((centres.abs() + 3 * sds).max(), sharing.abs().max())
    narrowest_visible = reach / 400
    # The peak of "same" is narrow, so it gets points of its own.
    around_zero = np.linspace(-4, 4, 41) * max(sds["same"], narrowest_visible)
    x = np.union1d(np.linspace(-reach, reach, 300), around_zero)
    figure = go.Figure()
    for state, colour, dash in (("down", BLUE, "dash"), ("same", GREY, "solid"), ("up", AMBER, "dashdot")):
        sd = max(sds[state], narrowest_visible)
        relative_density = stats.norm.pdf(x, centres[state], sd) / stats.norm.pdf(0, 0, sd)
        figure.add_trace(line(x, relative_density, colour, dash, 2, name=state))
    marker = {"color": RED, "size": 11, "symbol": "triangle-up"}
    figure.add_scatter(
        x=sharing,
        y=0 * sharing,
        mode="markers",
        name="observed",
        marker=marker,
        hovertext=list(map(text, sharing.index)),
        hoverinfo="text+x",
        cliponaxis=False,
    )
    styled(figure, 230, legend=True, xaxis_title="shift, in standard deviations")
    return figure.update_yaxes(visible=False)


def component_bars(cause: Cause, most: int = 7) -> go.Figure:
    """Draw the normal scores of a dispersion alarm's components, with the most extreme first."""
    shown = cause.table.head(most)
    colours = [RED if k in cause.leading.index else GREY for k in shown.index]
    figure = go.Figure(
        go.Bar(x=shown["score"], orientation="h", marker_color=colours, hovertemplate="%{x:.1f}<extra></extra>")
    )
    figure.add_vrect(-2, 2, fillcolor="rgba(138, 143, 152, 0.15)", line_width=0, layer="below")
    names = [f"{row.kind}: {row.variable}" for row in shown.itertuples()]
    reach = 1.1 * max(3, shown["score"].abs().max())
    return ranked_bars(figure, names, "← smaller than the reference · larger →").update_xaxes(
        range=[-reach, reach], zeroline=True
    )


def principal_bars(principal: Principal, most: int = 5) -> go.Figure:
    """Draw the principal components behind a total variance, each named with its heaviest variables."""
    shown = principal.table.head(most)
    bars = go.Bar(
        x=shown["ratio"],
        orientation="h",
        marker_color=[RED if k in principal.behind.index else GREY for k in shown.index],
        text=[f"{rounded(ratio)}×" for ratio in shown["ratio"]],
        textposition="outside",
        cliponaxis=False,
        hoverinfo="skip",
    )
    figure = go.Figure(bars).add_vline(1, line={"color": GREY, "dash": "dash"})
    names = [f"{k}: {', '.join(variables)}" for k, variables in shown["variables"].items()]
    ranked_bars(figure, names, "variance ÷ reference variance (dashed line: 1)")
    return figure.update_xaxes(range=[0, 1.25 * max(1, shown["ratio"].max())])


def verdict_bars(verdict: Verdict, most: int = 8) -> go.Figure:
    """Draw the probability of a change for the named variables, and then for up to three other suspects."""
    details = verdict.details().head(most)
    room_left = max(most - len(verdict.named), 0)
    others = verdict.possible.head(min(room_left, 3))
    chances = pd.concat([verdict.table["changed"].head(most), others])
    labels = list(details["what happened"] + ", " + details["how sure"])
    labels += [percent(chance) for chance in others]
    bars = go.Bar(
        x=chances.to_numpy(),
        orientation="h",
        marker_color=["#b86e00"] * len(details) + [GREY] * len(others),
        text=labels,
        textangle=0,
        textfont_size=13,
        insidetextfont_color="white",
        hoverinfo="skip",
    )
    shown = f" ({len(details)} of {len(verdict.named)} named)" if len(details) < len(verdict.named) else ""
    figure = ranked_bars(go.Figure(bars), list(chances.index), f"probability of a change{shown}", bargap=0.15)
    return figure.update_xaxes(range=[0, 1], tickformat=".0%")
