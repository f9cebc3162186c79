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
from unittest.mock import patch

import numpy as np
import pandas as pd

import mspc_core as mspc
from mspc_app import commands, launcher, shell
from mspc_app.report import html_report
from mspc_core.study import choices

CHOICES = ("DispersionChoice", "Exclusion", "LimitChoice", "Note", "Stage", "Summary")
_ROWS = pd.DataFrame({"X1": np.random.default_rng(0).standard_normal(50)})


def results():
    """One of each kind of object that the public functions return."""
    rows = pd.DataFrame(np.random.default_rng(0).standard_normal((130, 3)), columns=list("abc"))
    good, new = rows[:100], rows[100:] + [4, 0, 0]
    ref, model = mspc.fit_reference(good), mspc.fit_components(good)
    spread, design = mspc.dispersion_chart(ref, new), mspc.design_limit(1, 30, 5)
    found = [
        ref,
        model,
        spread,
        spread.cause(0),
        design,
        design.arl,
        mspc.t2_chart(ref, new),
        mspc.diagnose(ref, new, 5),
        mspc.likelihood_diagnosis(ref, new),
        mspc.bayes_diagnosis(ref, new),
        mspc.mty_decomposition(ref, new),
        mspc.clean_reference(good),
        mspc.reference_checks(ref)["size"],
        mspc.read_table(good.to_csv(index=False).encode()),
        mspc.Dataset(good),
        mspc.Study(variables=ref.variables),
        mspc.Prior(),
        mspc.ExpectedShift(2, 1, 3),
        choices.DispersionChoice(),
        choices.Exclusion((0,)),
        choices.LimitChoice(),
        choices.Note("mean", 0, 0),
        choices.Summary(("a",), (0,), ((1,),)),
        choices.Stage(0, 9),
        mspc.fit_plant(good),
        mspc.capability(good["a"], -4, 4),
        mspc.Specification(0, 1),
        mspc.Arrangement(),
        mspc.arrange(mspc.read_table(good.to_csv(index=False).encode())),
        mspc.status(mspc.Study(variables=ref.variables, reference_data=good, new_data=new)),
    ]
    return {type(result).__name__: result for result in found}


def members(result):
    names = {*dir(result), *(field.name for field in (fields(result) if is_dataclass(result) else ()))}
    return sorted(name for name in names if not name.startswith("_"))


def signature(function):
    """Each parameter as "name kind default"."""
    return [
        f"{p.name} {p.kind.name} {'required' if p.default is p.empty else repr(p.default)}"
        for p in inspect.signature(function).parameters.values()
    ]


def _run(*words):
    """The exit code of `mspc` with these arguments, and what it printed."""
    argv, out = ["mspc", *map(str, words)], io.StringIO()
    with patch("sys.argv", argv), patch("gc.freeze"), redirect_stdout(out), redirect_stderr(io.StringIO()):
        try:
            launcher.main()
        except SystemExit as stop:
            return stop.code, out.getvalue()


def flags():
    helps = {name: _run(*name.split(), "--help")[1] for name in ("", *commands.COMMANDS)}
    return {name: sorted(set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", text))) for name, text in helps.items()}


def outcomes():
    """For each thing that may happen to a simulated study: the exit code, the JSON keys, and those of an episode."""
    rows = pd.DataFrame(np.random.default_rng(0).uniform(-1, 1, (150, 2)).round(4), columns=["a", "b"])
    rows.loc[140:, "a"] += 9
    study = mspc.Study(variables=("a", "b"), reference_data=rows[:100], new_data=rows[100:120])
    files = {"quiet rows": rows[120:140], "an alarm": rows[140:], "a wrong file": rows.add_prefix("x")}
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        path, more = Path(folder) / "line.mspc", Path(folder) / "more.csv"
        mspc.save_study(study, path)
        for name, part in files.items():
            part.to_csv(more, index=False)
            code, printed = _run("check", path, more, "--json")
            said = json.loads(printed)
            found[name] = {
                "exit": code,
                "keys": sorted(said),
                "episode": sorted(next(iter(said.get("episodes", [])), [])),
            }
        found["a report"] = {"exit": _run("report", path, "-o", more)[0], "keys": [], "episode": []}
        found["no study"] = {"exit": _run("check", Path(folder) / "none.mspc")[0], "keys": [], "episode": []}
    return found


def surface():
    calls = {name: getattr(mspc, name) for name in mspc.__all__} | {name: getattr(choices, name) for name in CHOICES}
    calls["html_report"], found = html_report, results()
    for kind, result in found.items():
        methods = (name for name in members(result) if inspect.ismethod(getattr(result, name)))
        calls |= {f"{kind}.{name}": getattr(result, name) for name in methods}
    return {
        "names": sorted(mspc.__all__),
        "signatures": {name: signature(call) for name, call in calls.items() if callable(call)},
        "members": {kind: members(result) for kind, result in found.items()},
        "pages": sorted([*shell.PAGES, "wall"]),
        "flags": flags(),
        "outcomes": outcomes(),
        "episode columns": list(
            mspc.list_episodes(mspc.Study(variables=("X1",), reference_data=_ROWS, new_data=_ROWS))
        ),
    }


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
