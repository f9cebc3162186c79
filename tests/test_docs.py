import re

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
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
