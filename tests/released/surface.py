"""What a program can see of the package: its names, their signatures, and the members of its results.

To pin a release, check it out and run `python -m tests.released.surface > tests/released/<commit>.json`.
"""

import inspect
import json
from dataclasses import fields, is_dataclass

import numpy as np
import pandas as pd

import mspc_core as mspc
from mspc_core.study import choices

CHOICES = ("DispersionChoice", "Exclusion", "LimitChoice", "Note", "Summary")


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


def surface():
    calls = {name: getattr(mspc, name) for name in mspc.__all__} | {name: getattr(choices, name) for name in CHOICES}
    found = results()
    for kind, result in found.items():
        methods = (name for name in members(result) if inspect.ismethod(getattr(result, name)))
        calls |= {f"{kind}.{name}": getattr(result, name) for name in methods}
    return {
        "names": sorted(mspc.__all__),
        "signatures": {name: signature(call) for name, call in calls.items() if callable(call)},
        "members": {kind: members(result) for kind, result in found.items()},
    }


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
