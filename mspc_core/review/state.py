"""A study's present state, which every page and command shows.

`status` makes one check for each state. A check gives a `Reason` if its state holds, and several may hold at once.
From the most serious to the least, the states and their checks are:

====================  ==========================================================================================
stopped               Rows have stopped arriving (`latest.arrival_status_of`).
out of specification  A recent part is outside its specification limits (`conditions.find_conditions`).
alarm                 A recent point has signalled, and nobody has explained it (`recent_alarms.present_alarm`).
drifting              A variable's level is far outside its reference range (`conditions.find_conditions`).
not watched           The charts could miss a fault (`outage_causes.outages`, and `_chart_weaknesses` below).
in control            None of the above holds.
====================  ==========================================================================================

"Recent" means among the last `RECENT` points, and a point is a row, a subgroup or a batch. A study may chart each
product or machine separately. Its column `study.by` then names them, and this module calls either one a product.
Each product that is still running has its own recent points. A signal on either chart, of the mean or of the
dispersion, can cause the alarm state.

The checks for "out of specification" and "drifting" do not use the charts. A variable can therefore be "drifting"
although a fitted chart allows for its drift. Only naming it in `study.follow` or `study.wandering` prevents that state.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..base.errors import InputError
from ..base.phrases import capital, count, listing
from ..base.resolution import COARSE_GAUGE_REMEDY, describe_gauges
from ..preparing.detectable_shifts import detectable_shifts_of
from ..rows.dataset import rows_by_value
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
from .latest import ArrivalStatus, Reason, arrival_status_of, emptied_notice, silence_in_words, unread_notice
from .outage_causes import REFUSED, outages
from .recent_alarms import present_alarm, recent_points, recent_signals
from .specifications import bounded_limits

# The states are listed from the most serious to the least.
STATES = "stopped", "out of specification", "alarm", "drifting", "not watched", "in control"
# This advice is given only where the T² chart is measured to be more sensitive.
_USE_T2 = " You can also switch to the T² chart."
_ROWS_TO_COUNT_PRODUCTS = 1_000  # The products that share the line are counted among the last so many rows.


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
    sensitivity_warnings = _low_sensitivity(study)
    reasons = _reasons_by_state(study, sensitivity_warnings)
    if not reasons:
        reasons = {"in control": _in_control_reason(study)}

    most_serious = next(iter(reasons.values()))
    named_variables = [name for reason in reasons.values() for name in reason.variables]
    drifting_variables = reasons["drifting"].variables if "drifting" in reasons else ()
    current = Status(
        states=tuple(reasons),
        reasons=tuple(reason.sentence for reason in reasons.values()),
        brief=most_serious.brief,
        variables=_distinct(named_variables),
        notes=_notes(study, sensitivity_warnings),
        drifting=_distinct(drifting_variables),
    )
    current = with_arrival_status(current, arrival_status_of(study))
    if current.state != "in control":
        return current
    log = alarm_log(study, brief=True)
    return replace(current, open_episodes=open_episodes(study, log))


def with_arrival_status(current: Status, arrival: ArrivalStatus | None) -> Status:
    """Return the status with "stopped" as its first state if rows have stopped arriving, and otherwise unchanged.

    This is the only state that depends on the clock. So a page can keep a status, and repeat only this step.
    """
    if arrival is None or not arrival.stopped:
        return current
    states = ["stopped"]
    reasons = [silence_in_words(arrival)]
    for state, reason in zip(current.states, current.reasons, strict=True):
        if state not in ("stopped", "in control"):
            states.append(state)
            reasons.append(reason)
    brief = f"no row since {arrival.last.astimezone():%Y-%m-%d %H:%M}"
    return replace(current, states=tuple(states), reasons=tuple(reasons), brief=brief, open_episodes=None)


@dataclass(frozen=True)
class _LowSensitivity:
    """A warning that one product's chart would miss a large step in some variables.

    If that is so `in_most_variables`, the state is "not watched". Otherwise the warning is only a note.
    """

    sentence: str
    in_most_variables: bool
    remedy: str


def _low_sensitivity(study: Study) -> list[_LowSensitivity]:
    """Return a warning for each product whose chart has low sensitivity in any variable."""
    if not study.new_data:
        return []
    warnings = []
    for product_prefix, _, product_study in latest_parts(study):
        with suppress(InputError):  # The chart itself says why it has no reference.
            shifts = detectable_shifts_of(mean_scheme_of(product_study))
            if shifts and shifts.warning():
                in_most_variables = len(shifts.low_sensitivity_variables) > len(shifts.steps) / 2
                remedy = shifts.remedy + _USE_T2 if shifts.harder_than_t2 else shifts.remedy
                warnings.append(_LowSensitivity(product_prefix + shifts.warning(), in_most_variables, remedy))
    return warnings


def _reasons_by_state(study: Study, sensitivity_warnings: list[_LowSensitivity]) -> dict[str, Reason]:
    """Return the reason for each state that holds, the most serious first, apart from "stopped" and "in control"."""
    current_outages = outages(study)
    # These two gather the reason for "not watched".
    unmonitored_sentences = _distinct(current_outages.values())
    unmonitored_brief = "the latest data was refused" if REFUSED in current_outages else ""
    if not study.new_data:
        sentence = " ".join(["There is no new data yet.", *unmonitored_sentences])
        return {"not watched": Reason(sentence, unmonitored_brief or "no new data yet")}

    ongoing = [
        condition
        for condition in find_conditions(study)
        if condition.ongoing and _is_in_production(study, condition.product)
    ]
    nonconforming = [condition for condition in ongoing if condition.kind == "specification"]
    drifts = [condition for condition in ongoing if condition.kind == "level"]
    reasons = {}
    if nonconforming and study.of_batches:
        reasons["out of specification"] = _describe_nonconforming_batches(study, nonconforming)
    elif nonconforming:
        reasons["out of specification"] = _describe_conditions(study, nonconforming)
    if drifts:
        reasons["drifting"] = _describe_conditions(study, drifts)

    try:
        alarm = present_alarm(study)
        if alarm:
            reasons["alarm"] = alarm
        unmonitored_sentences += _chart_weaknesses(study, sensitivity_warnings)
    except InputError as error:  # The chart cannot be drawn. The outages may have said so already.
        unmonitored_sentences = _distinct([*unmonitored_sentences, f"There is no chart. {error}"])
        unmonitored_brief = "there is no chart"
    if unmonitored_sentences:
        reasons["not watched"] = Reason(" ".join(unmonitored_sentences), unmonitored_brief)
    return {state: reasons[state] for state in STATES if state in reasons}


def _is_in_production(study: Study, product: str | None) -> bool:
    """Return whether a product has a recent row. One that has left the line does not affect the present state.

    Products may take turns, so the window has `RECENT` rows or batches for each of them.
    """
    new = new_data_of(study)
    product_column = new.rows().column(study.by)
    if product_column is None:
        return True
    last_of_product = rows_by_value(new.rows(), study.by)[product][-1]
    if study.of_batches:
        product_column = product_column.iloc[new.points().first_rows]
        last_of_product = new.points().point_of(last_of_product)
    n_products = product_column[-_ROWS_TO_COUNT_PRODUCTS:].nunique()
    first_recent = len(product_column) - RECENT * n_products
    return bool(last_of_product >= first_recent)


def _describe_conditions(study: Study, conditions: list[Condition]) -> Reason:
    """Describe the latest condition in full, and name the earlier ones. They must be in order of time."""
    *earlier, latest = conditions
    sentence = latest.description
    if latest.product:
        sentence = f"{study.by} {latest.product}: {sentence}"
    if earlier:
        earlier_names = [condition.name for condition in earlier]
        sentence += f" Also affected: {listing(earlier_names, 3)}."
    names = [condition.name for condition in conditions]
    began = labels_of(study).when(conditions[0].first)
    variables = tuple(condition.variable for condition in conditions)
    return Reason(sentence, f"{listing(names, 2)}, since {began}", variables)


def _describe_nonconforming_batches(study: Study, conditions: list[Condition]) -> Reason:
    """Describe the latest batch that is out of specification, and name the earlier ones."""
    labels = labels_of(study)
    *earlier, latest = dict.fromkeys(condition.first for condition in conditions)
    of_latest = _describe_conditions(study, [condition for condition in conditions if condition.first == latest])
    sentence = of_latest.sentence
    if earlier:
        sentence += f" Also out of specification: {listing(map(labels.short, reversed(earlier)), 3)}."
    brief = f"{listing(of_latest.variables, 2)}, in {labels.when(latest)}"
    return Reason(sentence, brief, tuple(condition.variable for condition in conditions))


def _chart_weaknesses(study: Study, sensitivity_warnings: list[_LowSensitivity]) -> tuple[str, ...]:
    """Return the reasons for "not watched" that are not outages.

    They are a missing reference, recent readings that were emptied, recent batches that lack a curve, and low
    sensitivity in most variables.
    """
    sentences = []
    if "mean" not in drawn_schemes(study):
        sentences.append("There is no reference, so only the Dispersion chart is drawn.")
    last_point = len(new_data_of(study).points()) - 1
    emptied = emptied_notice(study, (last_point - RECENT + 1, last_point))
    if emptied:
        sentences.append(emptied)
    if study.of_batches:  # What the last batch lacks is an outage.
        sentences.append(unread_notice(study, np.setdiff1d(recent_points(study, RECENT), last_point)))
    widespread = [warning for warning in sensitivity_warnings if warning.in_most_variables]
    if widespread:
        sentences.append(f"{widespread[0].sentence} {widespread[0].remedy}")
    return tuple(filter(None, sentences))


def _in_control_reason(study: Study) -> Reason:
    """Say why the process counts as in control: no recent point has signalled, or every signal is explained."""
    labels = labels_of(study)
    last_point = len(new_data_of(study).points()) - 1
    name = labels.name(last_point)
    has_recent_signals = any(len(recent_signals(study, scheme)) for scheme in drawn_schemes(study).values())
    noun = "batch" if study.of_batches else "point"
    if has_recent_signals:
        sentence = f"Every recent signal, up to {name}, has been explained."
    else:
        sentence = f"The last {noun}, {name}, is within its control limits, and no recent {noun} has signalled."
    return Reason(sentence, f"at {labels.when(last_point)}")


def _notes(study: Study, sensitivity_warnings: list[_LowSensitivity]) -> tuple[str, ...]:
    """Return what a reader should know although it changes no state."""
    return (
        *_held_back_notes(study),
        *unknown_drift_notes(study),
        *_unused_specification_notes(study),
        *(warning.sentence for warning in sensitivity_warnings if not warning.in_most_variables),
        *_coarse_gauge_notes(study),
    )


def _coarse_gauge_notes(study: Study) -> list[str]:
    """Return a note for each product whose reference shows a gauge that is so coarse that it affects the charts."""
    if not study.new_data:
        return []
    notes = []
    for product_prefix, _, product_study in latest_parts(study):
        with suppress(InputError):  # The chart itself says why it has no reference.
            gauges = reference_data_in_force(product_study).coarse_gauges()
            gauges = {name: gauge for name, gauge in gauges.items() if gauge.distorts}
            if gauges:
                notes.append(f"{product_prefix}{describe_gauges(gauges)} {COARSE_GAUGE_REMEDY}")
    return notes


def _held_back_notes(study: Study) -> list[str]:
    """Return a short note if feeding has left rows out. The latest input's refusal is an outage, and is not counted."""
    inputs = [record for record in study.held_back if record != latest_refusal(study)]
    if not inputs:
        return []
    return [f"Rows of {count(len(inputs), 'input file')} are held back, and are not charted."]


def _unused_specification_notes(study: Study) -> Iterator[str]:
    """Yield a sentence for each product to which a specification for all products is not applied.

    Such a specification applies only to the products whose reference data is centred within it.
    """
    if not (study.by and study.new_data):
        return
    for product_prefix, segment, _ in latest_parts(study):
        if segment is None:
            continue
        unused = bounded_limits(study).keys() - bounded_limits(study, segment.value).keys()
        if unused:
            names = listing(sorted(unused), 2)
            yield (
                f"{capital(product_prefix)}the reference lies outside the specification of {names}. "
                "Enter its own LSL and USL."
            )


def _distinct(texts: Iterable[str]) -> tuple[str, ...]:
    """Return the texts in their order, without repeats."""
    return tuple(dict.fromkeys(texts))
