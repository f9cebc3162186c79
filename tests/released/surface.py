"""What a program can see of the package: its names, their signatures, the members of its results, the pages'
addresses, and the commands' flags, exit codes and JSON keys.

To pin a release, check it out and run `python -m tests.released.surface > tests/released/<commit>.json`.
"""

import inspect
import io
import json
import re
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

import mspc_core as mspc
from mspc_app import commands, launcher, shell
from mspc_app.report import html_report
from mspc_core.study import choices

CHOICES = ("DispersionChoice", "Exclusion", "LimitChoice", "Note", "Stage", "Summary")
_ROWS = pd.DataFrame({"X1": np.random.default_rng(0).standard_normal(50)})


class Outcome(NamedTuple):
    """The exit code of a command, and what it printed."""

    exit_code: int
    printed: str


def results():
    """Return one of each kind of object that the public functions return, by the name of its class."""
    rows = pd.DataFrame(np.random.default_rng(0).standard_normal((130, 3)), columns=list("abc"))
    reference_rows = rows[:100]
    new = rows[100:] + [4, 0, 0]
    ref = mspc.fit_reference(reference_rows)
    model = mspc.fit_components(reference_rows)
    dispersion = mspc.dispersion_chart(ref, new)
    design = mspc.design_limit(1, 30, 5)
    examples = [
        ref,
        model,
        dispersion,
        dispersion.cause(0),
        design,
        design.arl,
        mspc.t2_chart(ref, new),
        mspc.diagnose(ref, new, 5),
        mspc.likelihood_diagnosis(ref, new),
        mspc.bayes_diagnosis(ref, new),
        mspc.mty_decomposition(ref, new),
        mspc.clean_reference(reference_rows),
        mspc.reference_checks(ref)["size"],
        mspc.read_table(reference_rows.to_csv(index=False).encode()),
        mspc.Dataset(reference_rows),
        mspc.Study(variables=ref.variables),
        mspc.Prior(),
        mspc.ExpectedShift(2, 1, 3),
        choices.DispersionChoice(),
        choices.Exclusion((0,)),
        choices.LimitChoice(),
        choices.Note("mean", 0, 0),
        choices.Summary(("a",), (0,), ((1,),)),
        choices.Stage(0, 9),
        mspc.fit_plant(reference_rows),
        mspc.capability(reference_rows["a"], -4, 4),
        mspc.Specification(0, 1),
        mspc.Arrangement(),
        mspc.arrange(mspc.read_table(reference_rows.to_csv(index=False).encode())),
        mspc.status(mspc.Study(variables=ref.variables, reference_data=reference_rows, new_data=new)),
    ]
    return {type(result).__name__: result for result in examples}


def members(result):
    """Return the names of an object's public members."""
    names = {*dir(result), *(field.name for field in (fields(result) if is_dataclass(result) else ()))}
    return sorted(name for name in names if not name.startswith("_"))


def signature(function):
    """Return each parameter of a function as "name kind default"."""
    return [
        f"{p.name} {p.kind.name} {'required' if p.default is p.empty else repr(p.default)}"
        for p in inspect.signature(function).parameters.values()
    ]


def _run(*words):
    """Run `mspc` with these arguments, and return its `Outcome`."""
    argv = ["mspc", *map(str, words)]
    out = io.StringIO()
    with patch("sys.argv", argv), patch("gc.freeze"), redirect_stdout(out), redirect_stderr(io.StringIO()):
        try:
            launcher.main()
        except SystemExit as stop:
            return Outcome(stop.code, out.getvalue())


def flags():
    """Return the flags that each command's help lists."""
    helps = {name: _run(*name.split(), "--help").printed for name in ("", *commands.COMMANDS)}
    return {name: sorted(set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", text))) for name, text in helps.items()}


def outcomes():
    """Return the exit code, the JSON keys and an episode's keys for each event in a simulated study's life."""
    rows = pd.DataFrame(np.random.default_rng(0).uniform(-1, 1, (150, 2)).round(4), columns=["a", "b"])
    rows.loc[140:, "a"] += 9
    study = mspc.Study(variables=("a", "b"), reference_data=rows[:100], new_data=rows[100:120])
    files = {"quiet rows": rows[120:140], "an alarm": rows[140:], "a wrong file": rows.add_prefix("x")}
    by_event = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "line.mspc"
        more = Path(folder) / "more.csv"
        mspc.save_study(study, path)
        for name, part in files.items():
            part.to_csv(more, index=False)
            code, printed = _run("check", path, more, "--json")
            answer = json.loads(printed)
            by_event[name] = {
                "exit": code,
                "keys": sorted(answer),
                "episode": sorted(next(iter(answer.get("episodes", [])), [])),
            }
        by_event["a report"] = {"exit": _run("report", path, "-o", more).exit_code, "keys": [], "episode": []}
        by_event["no study"] = {"exit": _run("check", Path(folder) / "none.mspc").exit_code, "keys": [], "episode": []}
    return by_event


def surface():
    """Return everything that a release pins, in the form of the JSON files in this folder."""
    calls = {name: getattr(mspc, name) for name in mspc.__all__} | {name: getattr(choices, name) for name in CHOICES}
    calls["html_report"] = html_report
    examples = results()
    for kind, result in examples.items():
        methods = (name for name in members(result) if inspect.ismethod(getattr(result, name)))
        calls |= {f"{kind}.{name}": getattr(result, name) for name in methods}
    return {
        "names": sorted(mspc.__all__),
        "signatures": {name: signature(call) for name, call in calls.items() if callable(call)},
        "members": {kind: members(result) for kind, result in examples.items()},
        "pages": sorted([*shell.PAGES, "wall"]),
        "flags": flags(),
        "outcomes": outcomes(),
        "episode columns": list(
            mspc.list_episodes(mspc.Study(variables=("X1",), reference_data=_ROWS, new_data=_ROWS))
        ),
    }


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
