import gc
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest
from streamlit import net_util

import run
from mspc_app import offline
from tests.app.pages import start, study_of
from tests.support import ROOT

# Both look-ups are stubs, so nothing here leaves the machine.
_UNLISTED_ORIGIN = """
from streamlit import net_util
from streamlit.web import cli
from streamlit.web.server.server_util import is_url_from_allowed_origins
import run
from mspc_app import offline, launcher

asked = []
net_util.get_internal_ip, net_util._make_blocking_http_get = lambda: None, lambda url, timeout: asked.append(url)

def meet():
    asked.clear()
    print(is_url_from_allowed_origins("http://elsewhere.invalid"), bool(asked))

meet()
getattr(net_util.get_external_ip, "cache_clear", lambda: None)()
cli.main = meet
launcher.main()
"""


def test_an_unlisted_origin_is_refused_without_looking_up_the_public_address():
    told = subprocess.run(
        [sys.executable, "-c", _UNLISTED_ORIGIN], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert told.stdout.splitlines() == ["False True", "False False"]  # Streamlit alone, then through the launcher


def test_the_collector_skips_the_imports_but_not_a_study():
    study = replace(study_of(start(page="data")), title="Opened later")
    start(study, page="data")
    watched = {id(each) for each in gc.get_objects()}
    assert id(study) in watched and id(vars(pd)) not in watched


def test_a_streamlit_that_cannot_be_kept_offline_is_refused(monkeypatch):
    monkeypatch.delattr(net_util, "get_external_ip")
    with pytest.raises(RuntimeError, match="outside requests"):
        offline.forbid_address_lookup()


def test_a_failed_installation_does_not_look_like_an_alarm(monkeypatch, tmp_path):
    monkeypatch.setattr(run, "ENV", tmp_path)
    monkeypatch.setattr(run.venv, "create", lambda *_, **__: None)
    monkeypatch.setattr(run, "module", lambda *_: 1)
    with pytest.raises(SystemExit, match="2"):
        run.install("")
