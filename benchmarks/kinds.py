"""How often the automatic diagnosis names the right variables and the right kind of fault, in simulated data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

import mspc_core as mspc
from mspc_core.base.inputs import Floats
from tests.datasets import decaying, lognormal, normal, student

from .common import table

ONSET, AFTER, _GOOD, _ROWS = 30, 20, 200, 500
Spoil = Callable[[Floats, int, np.random.Generator], None]  # changes one variable of the rows from the onset


def _step(rows: Floats, j: int, rng: np.random.Generator) -> None:
    rows[:, j] += 2 * rng.choice([-1, 1])


def _drift(rows: Floats, j: int, rng: np.random.Generator) -> None:
    rows[:, j] += 0.02 * np.arange(1, len(rows) + 1) * rng.choice([-1, 1])


def _quick_drift(rows: Floats, j: int, rng: np.random.Generator) -> None:
    rows[:, j] += 0.1 * np.arange(1, len(rows) + 1) * rng.choice([-1, 1])


def _spike(rows: Floats, j: int, rng: np.random.Generator) -> None:
    rows[0, j] += 5 * rng.choice([-1, 1])


def _tripled(rows: Floats, j: int, rng: np.random.Generator) -> None:
    rows[:, j] *= 3


def _doubled(rows: Floats, j: int, rng: np.random.Generator) -> None:
    rows[:, j] *= 2


def _frozen(rows: Floats, j: int, rng: np.random.Generator) -> None:
    rows[:, j] = rows[0, j]


def _unrelated(rows: Floats, j: int, rng: np.random.Generator) -> None:
    rows[:, j] = rng.standard_normal(len(rows))


def _common(rows: Floats, j: int, rng: np.random.Generator) -> None:
    rows += 3 * rng.choice([-1, 1])


# How the fault is made, its kind, and the least share that must be right.
FAULTS: dict[str, tuple[Spoil, str, float | None]] = {
    "A 2 sd step": (_step, "step", 0.85),
    "A drift of 0.02 sd a row": (_drift, "drift", 0.85),
    "A 5 sd spike": (_spike, "spike", 0.85),
    "A tripled sd": (_tripled, "spread", 0.85),
    "A frozen value": (_frozen, "stuck", 0.85),
    "A drift of 0.1 sd a row": (_quick_drift, "drift", None),
    "A doubled sd": (_doubled, "spread", None),
    "A broken relation": (_unrelated, "relation", None),
    "One cause moves all by 3 sd": (_common, "step", None),
}


@dataclass(frozen=True)
class Outcome:
    verdict: mspc.Verdict
    truth: list[str]

    @property
    def is_right(self) -> bool:
        return self.verdict.kinds.tolist() == self.truth

    @property
    def sure_claims(self) -> list[bool]:
        """Whether each claim at 90% or more has the right variable and kind."""
        kinds, named = self.verdict.kinds, self.verdict.named
        return [kinds[name] == self.truth[kinds.index.get_loc(name)] for name in named.index[named >= 0.9]]


def outcomes(fault: str | None, count: int, simulate: Callable[..., Floats] | None = None) -> Iterator[Outcome]:
    """At the first alarm from the onset, with 20 more rows. With no fault, the alarm is chance."""
    rng, (spoil, kind, _) = np.random.default_rng(15), FAULTS.get(fault or "", (None, "", None))
    while count:
        p, j = int(rng.choice([4, 6, 10])), int(rng.integers(4))
        rows = (
            simulate(rng, _GOOD + _ROWS, p)
            if simulate
            else normal(rng, _GOOD + _ROWS, decaying(p, rng.choice([0.5, 0.8])))
        )
        ref, new = mspc.fit_reference(rows[:_GOOD]), rows[_GOOD:]
        if spoil:
            spoil(new[ONSET:], j, rng)
        signals = mspc.t2_chart(ref, new).signals[ONSET : ONSET + 1 if kind == "spike" else -AFTER]
        if signals.any():
            at, count = ONSET + int(signals.argmax()), count - 1
            truth = [kind if k == j or spoil is _common else "" for k in range(p)]
            yield Outcome(mspc.diagnose(ref, new[: at + AFTER + 1], at), truth)


def _share(values: list[bool]) -> str:
    return f"{np.mean(values):.3f}" if values else "none made"


def _rows(count: int) -> Iterator[list[str]]:
    main: list[Outcome] = []
    for name, (_, kind, target) in FAULTS.items():
        found = list(outcomes(name, count))
        main += found if target else []
        dated = [each.verdict.start_range[0] <= ONSET <= each.verdict.start_range[1] for each in found if each.is_right]
        claims = [right for each in found for right in each.sure_claims]
        yield [
            name,
            _share([each.is_right for each in found]),
            str(target or ""),
            _share(claims),
            _share(dated) if kind != "spike" else "",
        ]
    claims = [right for each in main for right in each.sure_claims]
    yield ["The first five together", _share([each.is_right for each in main]), "0.92", _share(claims), ""]
    chance = list(outcomes(None, 2 * count))
    mixed = [right for each in chance + main[:: len(main) * 4 // len(chance)] for right in each.sure_claims]
    yield ["Those, where four alarms in five are chance", "", "", _share(mixed), ""]


def _blamed(count: int) -> Iterator[list[str]]:
    for name, simulate in (("Normal", None), ("t with 4 df", student), ("Lognormal", lognormal)):
        yield [name, _share([bool(each.sure_claims) for each in outcomes(None, count, simulate)]), "0.1"]


def main(count: int = 400) -> None:
    table(
        ["Fault", "Right", "Target", "Claims at 90% or more that are right", "90% range holds the start"], _rows(count)
    )
    table(["Chance alarms of a process that is", "Blamed at 90% or more", "At most"], _blamed(count))
