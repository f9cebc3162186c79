"""A study's one present state, which every page and command shows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.cache import cached
from ..base.errors import InputError
from ..base.inputs import matched
from ..base.phrases import capital, listing
from ..preparing.sight import REMEDY, blindness
from ..rows.dataset import rows_by_value
from ..study.reference_data import ReferenceData
from ..study.study import Study, drawn_schemes, good_of, labels_of, latest_parts, new_of
from .latest import Pulse, Reason, emptied_notice, present_alarm, pulse_of, silence_in_words
from .specifications import bounded_limits
from .standing import RECENT, Matter, matters_of
from .stuck_sensors import stuck_notice

STATES = "stopped", "out of specification", "alarm", "drifting", "not watched", "in control"


@dataclass(frozen=True)
class Status:
    """`states` are those that hold, the gravest first, and `reasons` has a sentence for each.

    `brief` says in a few words what is behind the gravest, and since when. `variables` are those that they all name.
    """

    states: tuple[str, ...]
    reasons: tuple[str, ...]
    brief: str = ""
    variables: tuple[str, ...] = ()

    @property
    def state(self) -> str:
        """The gravest."""
        return self.states[0]


def status(study: Study) -> Status:
    """Say how a process stands now, from its charts and from what they cannot show.

    Parameters
    ----------
    study
        A `Study`.

    Returns
    -------
    Status
        Its `state` is the first of these that holds, and its `reasons` has a sentence for each that does.
        "stopped": a study that is fed has had no rows for too long. "out of specification": among the last 25 parts.
        "alarm": the last point of a chart signals. "drifting": a variable's level is well beyond the reference's, and
        the study does not name it in `follow` or `wandering`. "not watched": a tag is dead or stuck, readings
        were emptied, a product has no reference, or the chart is nearly blind. "in control": none of those.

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
    found: dict[str, Reason | None] = {}
    if not study.new_data:
        found["not watched"] = Reason("There is no new data yet.", "no new data yet")
    else:
        matters = [each for each in matters_of(study) if each.ongoing and _is_running(study, each)]
        found["out of specification"], found["drifting"] = (
            _standing(study, matters, each) for each in ("specification", "level")
        )
        try:
            found["alarm"], unwatched = present_alarm(study), " ".join(filter(None, _unwatched(study)))
            found["not watched"] = Reason(unwatched) if unwatched else None
        except InputError as error:
            found["not watched"] = Reason(f"There is no chart. {error}", "there is no chart")
    if not any(found.values()):
        labels, last = labels_of(study), len(new_of(study).points()) - 1
        sentence = f"The last point, {labels.name(last)}, is within its limits."
        found["in control"] = Reason(sentence, f"at {labels.when(last)}")
    held = {state: reason for state in STATES if (reason := found.get(state))}
    named = tuple(dict.fromkeys(name for reason in held.values() for name in reason.variables))
    now = Status(tuple(held), tuple(each.sentence for each in held.values()), next(iter(held.values())).brief, named)
    return with_pulse(now, pulse_of(study))


def with_pulse(now: Status, pulse: Pulse | None) -> Status:
    """The same state later on, when the data may have stopped."""
    held = [pair for pair in zip(now.states, now.reasons, strict=True) if pair[0] not in ("stopped", "in control")]
    if not (pulse and pulse.stopped):
        return now
    states, reasons = zip(("stopped", silence_in_words(pulse)), *held, strict=True)
    return Status(states, reasons, f"no row since {pulse.last.astimezone():%Y-%m-%d %H:%M}", now.variables)


def _is_running(study: Study, matter: Matter) -> bool:
    """A product that has left the line is no part of the present."""
    values = new_of(study).rows().column(study.by)
    if values is None:
        return True
    return bool(
        rows_by_value(new_of(study).rows(), study.by)[matter.value][-1]
        >= len(values) - RECENT * values[-1_000:].nunique()
    )


def _standing(study: Study, matters: list[Matter], chart: str) -> Reason | None:
    """The latest in full, and the others by name."""
    if not (own := [each for each in matters if each.chart == chart]):
        return None
    *others, last = own
    names = [each.variable + f" of {each.value}" * bool(each.value) for each in own]
    words = (
        f"{study.by} {last.value}: " * bool(last.value)
        + last.words
        + f" Likewise {listing(names[:-1], 3)}." * bool(others)
    )
    brief = f"{listing(names, 2)}, since {labels_of(study).when(own[0].first)}"
    return Reason(words, brief, tuple(each.variable for each in own))


def _unwatched(study: Study) -> Iterator[str]:
    new, main = new_of(study), next(iter(drawn_schemes(study).values()))
    last = len(new.points()) - 1
    if main.role != "mean":
        yield "There is no reference, so only the spread is charted."
    elif (blank := np.flatnonzero(np.isnan(main.chart().statistic[-RECENT:]))).size:
        flags = main.chart().flags[-RECENT:]
        reasons = [flags[k] for k in blank if k == len(flags) - 1 or flags[k].startswith("no reference")]
        yield f"Not charted: {listing(dict.fromkeys(reasons), 2)}." * bool(reasons)
    yield stuck_notice(study, (last, last))
    yield emptied_notice(study, (last - RECENT + 1, last))
    silent = _trailing_gaps(new.measurements()) > 2 * _longest_gaps(good_of(study))
    yield f"No reading of {listing(new.measurements().columns[silent], 3)}." * bool(silent.any())
    for whose, segment, _ in latest_parts(study):
        if (
            segment
            and study.by
            and (passed := bounded_limits(study).keys() - bounded_limits(study, segment.value).keys())
        ):
            names = listing(sorted(passed), 2)
            yield f"{capital(whose)}its reference lies outside the specification of {names}, so give it its own."
    yield from (f"{sentence} {REMEDY}" for sentence in blindness(study)[:1])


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
