"""A study's one present state, which every page and command shows."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..base.cache import cached
from ..base.errors import InputError
from ..base.inputs import matched
from ..base.phrases import capital, count, listing
from ..preparing.detectable_shifts import REMEDY, detectable_shifts_of
from ..rows.dataset import rows_by_value
from ..study.reference_data import ReferenceData
from ..study.study import (
    Study,
    drawn_schemes,
    labels_of,
    latest_parts,
    latest_refusal,
    mean_scheme_of,
    new_data_of,
    reference_data_in_force,
    unknown_drift_notes,
)
from .conditions import RECENT, Condition, find_conditions
from .episodes import alarm_log, open_episodes
from .latest import ArrivalStatus, Reason, arrival_status_of, emptied_notice, silence_in_words
from .recent_alarms import present_alarm, recent_signals
from .specifications import bounded_limits
from .stuck_sensors import stuck_notice

STATES = "stopped", "out of specification", "alarm", "drifting", "not watched", "in control"
REFUSED = "refused"  # the cause of an outage when nothing of the latest input went in
STUCK_SENSOR = "stuck sensor"  # the cause of an outage while a sensor repeats one value
_USE_T2 = " You can also switch to the T² chart."  # offered only where that chart is measured to be more sensitive


def state_label(state: str) -> str:
    """Return a state as people read it, in lower case. Programs get the spelling of `STATES`."""
    return "not monitored" if state == "not watched" else state


@dataclass(frozen=True)
class Status:
    """A study's present state.

    Attributes
    ----------
    states, reasons
        The states that apply, the most serious first, and a sentence for each.
    brief
        The cause of the most serious state, and when it began, in a few words.
    variables
        The variables that the reasons name.
    notes
        What a reader should know although it changes no state, such as low sensitivity in some variables.
    drifting
        The variables that are drifting now. Add them to the study's `wandering` to allow that.
    open_episodes
        How many episodes nobody has explained. They are counted only when the state is "in control"; otherwise None.
    """

    states: tuple[str, ...]
    reasons: tuple[str, ...]
    brief: str = ""
    variables: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    drifting: tuple[str, ...] = ()
    open_episodes: int | None = None

    @property
    def state(self) -> str:
        """The most serious of the states."""
        return self.states[0]


def status(study: Study) -> Status:
    """Return the current state of a process, from its control charts and from checks on its data.

    Parameters
    ----------
    study
        A `Study`.

    Returns
    -------
    Status
        Its `state` is the first of these that holds, and its `reasons` has a sentence for each that does.
        "stopped": a study that is fed has had no rows for too long. "out of specification": among the last 25 parts.
        "alarm": one of the last 25 points signalled, and no note that is "explained" or a "false alarm" covers it.
        "drifting": a variable's level is well beyond the reference's, and the study does not name it in `follow` or
        `wandering`. "not watched": there is no chart, the latest file was refused, a tag is dead or stuck, readings
        were emptied, a product has no reference, or most variables have low sensitivity. "in control": none of those.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import mspc_core as mspc
    >>> rows = pd.DataFrame(np.random.default_rng(1).normal(size=(230, 2)), columns=["a", "b"])  # simulated
    >>> rows.loc[225:, "a"] += 8
    >>> mspc.status(mspc.Study(variables=("a", "b"), reference_data=rows[:200], new_data=rows[200:])).state
    'alarm'
    """
    if not isinstance(study, Study):
        raise InputError(f"status takes a Study, not a {type(study).__name__}. Open one with load_study.")
    sensitivity = _low_sensitivity(study)
    held = _reasons_by_state(study, sensitivity) or {"in control": _in_control(study)}
    reasons = list(held.values())
    notes = [warning.sentence for warning in sensitivity if not warning.in_most_variables]
    now = Status(
        states=tuple(held),
        reasons=tuple(reason.sentence for reason in reasons),
        brief=reasons[0].brief,
        variables=tuple(dict.fromkeys(name for reason in reasons for name in reason.variables)),
        notes=(*_held_back_notes(study), *unknown_drift_notes(study), *_unused_specifications(study), *notes),
        drifting=tuple(dict.fromkeys(held["drifting"].variables)) if "drifting" in held else (),
    )
    now = with_arrival_status(now, arrival_status_of(study))
    if now.state != "in control":
        return now
    log = alarm_log(study, brief=True)
    return replace(now, open_episodes=open_episodes(study, log))


def with_arrival_status(now: Status, pulse: ArrivalStatus | None) -> Status:
    """The same state later on, when the data may have stopped."""
    held = [pair for pair in zip(now.states, now.reasons, strict=True) if pair[0] not in ("stopped", "in control")]
    if not (pulse and pulse.stopped):
        return now
    states, reasons = zip(("stopped", silence_in_words(pulse)), *held, strict=True)
    brief = f"no row since {pulse.last.astimezone():%Y-%m-%d %H:%M}"
    return replace(now, states=states, reasons=reasons, brief=brief, open_episodes=None)


@dataclass(frozen=True)
class _LowSensitivity:
    """A warning that one product's chart would miss a large step in some variables."""

    sentence: str
    in_most_variables: bool
    remedy: str


def _low_sensitivity(study: Study) -> list[_LowSensitivity]:
    """Return a warning for each product or machine whose chart has low sensitivity in any variable."""
    if not study.new_data:
        return []
    warnings = []
    for whose, _, part in latest_parts(study):
        with suppress(InputError):  # the chart says why it has no reference
            sight = detectable_shifts_of(mean_scheme_of(part))
            if sight and sight.warning():
                in_most_variables = len(sight.blind) > len(sight.steps) / 2
                remedy = REMEDY + _USE_T2 if sight.harder_than_t2 else REMEDY
                warnings.append(_LowSensitivity(whose + sight.warning(), in_most_variables, remedy))
    return warnings


def _held_back_notes(study: Study) -> list[str]:
    """Return a short note if rows are held back, apart from a latest input whose refusal is a reason for the state."""
    others = [held for held in study.held_back if held != latest_refusal(study)]
    if not others:
        return []
    return [f"Rows of {count(len(others), 'input file')} are held back, and are not charted."]


def _unused_specifications(study: Study) -> Iterator[str]:
    """Yield a sentence for each product to which a specification for all products is not applied."""
    if not (study.by and study.new_data):
        return
    for whose, segment, _ in latest_parts(study):
        if segment is None:
            continue
        unused = bounded_limits(study).keys() - bounded_limits(study, segment.value).keys()
        if unused:
            names = listing(sorted(unused), 2)
            yield f"{capital(whose)}the reference lies outside the specification of {names}. Enter its own LSL and USL."


def _reasons_by_state(study: Study, sensitivity: list[_LowSensitivity]) -> dict[str, Reason]:
    """Return the reason for each state that holds, the gravest first, apart from "stopped" and "in control"."""
    lost = outages(study)
    sentences = list(dict.fromkeys(lost.values()))
    brief = "the latest data was refused" if REFUSED in lost else ""
    if not study.new_data:
        return {"not watched": Reason(" ".join(["There is no new data yet.", *sentences]), brief or "no new data yet")}
    matters = [each for each in find_conditions(study) if each.ongoing and _is_running(study, each)]
    found = {
        "out of specification": _standing(study, matters, "specification"),
        "drifting": _standing(study, matters, "level"),
    }
    try:
        found["alarm"] = present_alarm(study)
        sentences += _weaknesses(study, sensitivity)
    except InputError as error:
        sentences = list(dict.fromkeys([*sentences, f"There is no chart. {error}"]))
        brief = "there is no chart"
    if sentences:
        found["not watched"] = Reason(" ".join(sentences), brief)
    return {state: reason for state in STATES if (reason := found.get(state))}


def _in_control(study: Study) -> Reason:
    labels = labels_of(study)
    last = len(new_data_of(study).points()) - 1
    if any(len(recent_signals(study, scheme)) for scheme in drawn_schemes(study).values()):
        sentence = f"Every recent signal, up to {labels.name(last)}, has been explained."
    else:
        sentence = (
            f"The last point, {labels.name(last)}, is within its control limits, and no recent point has signalled."
        )
    return Reason(sentence, f"at {labels.when(last)}")


def _is_running(study: Study, matter: Condition) -> bool:
    """A product that has left the line is no part of the present."""
    values = new_data_of(study).rows().column(study.by)
    if values is None:
        return True
    return bool(
        rows_by_value(new_data_of(study).rows(), study.by)[matter.value][-1]
        >= len(values) - RECENT * values[-1_000:].nunique()
    )


def _standing(study: Study, matters: list[Condition], chart: str) -> Reason | None:
    """The latest in full, and the others by name."""
    if not (own := [each for each in matters if each.chart == chart]):
        return None
    *others, last = own
    names = [each.variable + f" of {each.value}" * bool(each.value) for each in own]
    words = (
        f"{study.by} {last.value}: " * bool(last.value)
        + last.words
        + f" Also affected: {listing(names[:-1], 3)}." * bool(others)
    )
    brief = f"{listing(names, 2)}, since {labels_of(study).when(own[0].first)}"
    return Reason(words, brief, tuple(each.variable for each in own))


def outages(study: Study) -> dict[str, str]:
    """Return a sentence for each cause that keeps the latest rows, or a variable, from being monitored.

    The keys name the causes, and stay the same for as long as those last. Several may share a sentence.
    """
    lost = {}
    refusal = latest_refusal(study)
    if refusal:
        lost[REFUSED] = f"The latest rows are not on the charts. {refusal.sentence}"
    if study.new_data:
        try:
            lost |= _chart_outages(study)
        except InputError as error:
            lost["no chart"] = f"There is no chart. {error}"
    return lost


def _chart_outages(study: Study) -> dict[str, str]:
    """Return the outages that the rows themselves show: points that are not charted, and stuck or dead sensors."""
    new = new_data_of(study)
    main = next(iter(drawn_schemes(study).values()))
    last = len(new.points()) - 1
    lost = {}
    if main.role == "mean":
        flags = main.chart().flags[-RECENT:]
        blank = np.flatnonzero(np.isnan(main.chart().statistic[-RECENT:]))
        reasons = [flags[k] for k in blank if k == len(flags) - 1 or flags[k].startswith("no reference")]
        if reasons:
            lost["not charted"] = f"Not charted: {listing(dict.fromkeys(reasons), 2)}."
    stuck = stuck_notice(study, (last, last))
    if stuck:
        lost[STUCK_SENSOR] = stuck
    is_silent = _trailing_gaps(new.measurements()) > 2 * _longest_gaps(reference_data_in_force(study))
    silent = new.measurements().columns[is_silent]
    for name in silent:
        lost[f"no reading of {name}"] = f"No reading of {listing(silent, 3)}."
    return lost


def _weaknesses(study: Study, sensitivity: list[_LowSensitivity]) -> list[str]:
    """Return the other reasons for "not watched". They come from the set-up or from single readings: no outage."""
    sentences = []
    if "mean" not in drawn_schemes(study):
        sentences.append("There is no reference, so only the Dispersion chart is drawn.")
    last = len(new_data_of(study).points()) - 1
    emptied = emptied_notice(study, (last - RECENT + 1, last))
    if emptied:
        sentences.append(emptied)
    widespread = [warning for warning in sensitivity if warning.in_most_variables]
    if widespread:
        sentences.append(f"{widespread[0].sentence} {widespread[0].remedy}")
    return sentences


def _trailing_gaps(values: pd.DataFrame) -> np.ndarray:
    seen = values[-10_000:].notna().to_numpy()[::-1]
    return np.where(seen.any(axis=0), seen.argmax(axis=0), len(seen))


@cached()
def _longest_gaps(good: ReferenceData) -> np.ndarray:
    """By variable, the longest run of empty cells that the reference has, as a value from a laboratory may."""
    if good.data is None:
        return np.zeros(len(good.variables))
    empty = np.isnan(matched(good.data.frame[-10_000:], good.variables))
    return np.array([np.diff(np.flatnonzero(np.r_[True, ~column, True])).max() - 1 for column in empty.T])
