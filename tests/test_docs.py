import inspect
import re

import pytest

import mspc_core as mspc
from tests.support import ROOT

API = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


def test_the_api_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", API, re.DOTALL):
        exec(block, names)
    assert names["opened"].chart().signals.any()


def test_every_public_function_has_an_example():
    assert [name for name in mspc.__all__ if name.islower() and name[0] != "_" and f"mspc.{name}" not in API] == []


def test_links_between_the_docs_lead_somewhere():
    for page in (ROOT / "README.md", ROOT / "CONTRIBUTING.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


@pytest.mark.parametrize("name", [name for name in mspc.__all__ if inspect.isfunction(getattr(mspc, name))])
def test_help_explains_every_argument_the_result_and_an_example(name):
    function = getattr(mspc, name)
    text = inspect.getdoc(function)
    listed = ", ".join(re.findall(r"^\**(\w[\w, ]*)$", text.split("Parameters")[1].split("Returns")[0], re.MULTILINE))
    assert set(inspect.signature(function).parameters) <= set(listed.split(", "))
    assert "Returns" in text and f"mspc.{name}(" in text.split("Examples")[1]
