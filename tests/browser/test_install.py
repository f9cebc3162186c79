"""The package works away from the checkout."""

import os
import shutil
import site
import socket
import subprocess
import sys
import venv

import pytest

from tests.browser.driver import ROOT, Server, Visitor

pytestmark = pytest.mark.slow


def run(*command, cwd):
    return subprocess.run(list(map(str, command)), cwd=cwd, check=True, capture_output=True, text=True).stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_command_starts_the_dashboard(browser, tmp_path, source):
    if source == "git" and not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is not a git checkout")
    # A new environment that borrows only the dependencies of this one.
    venv.create(tmp_path / "env", symlinks=os.name != "nt")
    python = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"
    packages = run(python, "-c", "import site; print(site.getsitepackages()[-1])", cwd=tmp_path).strip()
    pip = [sys.executable, "-m", "pip"]
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT, cwd=tmp_path)
    wanted = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    run(*pip, "--python", python, "install", "--no-deps", wanted, cwd=tmp_path)
    (tmp_path / packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))

    check = "import sys, mspc_core; print(mspc_core.__file__, {'streamlit', 'plotly'} & set(sys.modules))"
    assert (
        run(python, "-c", check, cwd=tmp_path).strip() == f"{os.path.join(packages, 'mspc_core', '__init__.py')} set()"
    )
    server = Server(tmp_path / "home", [str(python.with_name("mspc"))], cwd=tmp_path)
    try:
        user = Visitor(browser, server.url)
        user.sees("length scatters more")
        assert user.outside == [] and f"localhost:{server.port}" in server.log and "External URL" not in server.log
        user.go("Review")
        assert "Episode 1." in user.download("Report", tmp_path).read_text(encoding="utf-8")
        user.go("Data")
        user.press("Example files")
        example = user.download("simulated-caps-new.csv", tmp_path)
        assert example.read_text() == (ROOT / "examples" / example.name).read_text()
        user.go("Learn")
        user.press("Tan and Shi: wine")  # Its summary statistics are a data file of the package.
        user.sees("The most probable diagnosis of the wines is chlorides up")
        user.context.close()
    finally:
        server.stop()


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGTERM")
def test_stopping_run_py_stops_the_server(tmp_path):
    start = "import sys, pathlib, run; run.install = lambda developer: None; "
    start += "run.PYTHON = pathlib.Path(sys.executable); run.main()"
    server = Server(tmp_path, [sys.executable, "-c", start])
    server.process.terminate()
    server.process.wait(30)
    with socket.socket() as probe:
        assert probe.connect_ex(("127.0.0.1", server.port)) != 0
