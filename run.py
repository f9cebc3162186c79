"""Set up a virtual environment beside this file, then start the dashboard, the tests or the benchmarks.

python run.py [options]      the dashboard; options as for `mspc --help`
python run.py check ...      or list, watch or report: the commands of `mspc`
python run.py test [args]    the tests; --all adds the long ones, and other args go to pytest
python run.py bench [names]  the benchmarks
python run.py lint           ruff, mypy and the rules on imports
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parent
ENV = ROOT / ".venv"
PYTHON = ENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
COMMANDS = ("list", "check", "watch", "report")  # their paths are the user's, so the folder must not change


def fail(message: str) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(2)  # a script would take 1 for an alarm


def install(extra: str) -> None:
    """Install the project, unless this very pyproject.toml has been installed already."""
    stamp = ENV / (f"installed-{extra}" if extra else "installed")
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print("Setting up .venv. This takes a minute or two, once.", file=sys.stderr, flush=True)
    try:
        venv.create(ENV, with_pip=True, symlinks=os.name != "nt")
    except (subprocess.CalledProcessError, SystemExit, OSError):
        fail("Python could not make a virtual environment. On Debian or Ubuntu, install python3-venv.")
    if module("pip", "install", "--quiet", "--editable", f".[{extra}]" if extra else "."):
        fail("The installation failed; pip's message is above. Check the network and run this again.")
    stamp.write_text(wanted)


def module(*words: str, cwd: Path | None = ROOT) -> int:
    return subprocess.call([str(PYTHON), "-m", *words], cwd=cwd)


def extras_for(task: str, arguments: list[str]) -> list[str]:
    """Return the optional dependencies that this task needs."""
    if task in ("test", "bench", "lint"):
        return ["dev"]
    extras = []
    if task in COMMANDS and (os.environ.get("MSPC_NOTIFY") or any(word.startswith("--notify") for word in arguments)):
        extras.append("notify")
    if os.environ.get("MSPC_DATABASE_URL"):
        extras.append("sql")
    return extras


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this file runs before anything checks the version)
        fail("Python 3.11 or later is needed; this is " + sys.version.split()[0] + ".")
    task, *rest = sys.argv[1:] or [""]
    install(",".join(extras_for(task, rest)))
    if task == "test":
        return module("pytest", "-n", "2", "--dist", "loadgroup", *rest)
    if task == "bench":
        return module("benchmarks", *rest)
    if task == "lint":
        imports = [str(PYTHON.with_name("lint-imports")), "--no-logo"]
        style = module("ruff", "check", ".") or module("ruff", "format", "--check", ".")
        return style or module("mypy") or subprocess.call(imports, cwd=ROOT)
    if task not in COMMANDS:
        os.chdir(ROOT)
    if os.name != "nt":  # the server takes this process's place, so that a signal to stop reaches it
        os.execv(PYTHON, [str(PYTHON), "-m", "mspc_app.launcher", *sys.argv[1:]])
    return module("mspc_app.launcher", *sys.argv[1:], cwd=None)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
