"""The nonconforming parts of an episode that began with an alarm."""

from mspc_core.review import Log, finding_of
from mspc_core.study import Study

from ... import ui
from ...figures.review import nonconforming_figure


def parts_of_episode(study: Study, log: Log, episode: int) -> None:
    """Draw the parts against LSL and USL, unless the trend of the episode's leading variable already shows them."""
    runs = log.parts[(log.parts.episode == episode) & (log.parts.chart == "specification")]
    leading = finding_of(study, log, log[episode]).variables[:1]
    if set(runs.variable) <= set(leading):
        return
    figure = nonconforming_figure(study, log, episode)
    if figure is not None:
        ui.figure(figure, "nonconforming parts")
