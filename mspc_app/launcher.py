"""The `mspc` command."""

import argparse
import gc
import sys
from pathlib import Path

from mspc_core import __version__

from . import commands


def main() -> None:
    """Run a sub-command such as `mspc check`, or else start the dashboard."""
    if sys.argv[1:] and sys.argv[1] in commands.COMMANDS:
        code = commands.run(sys.argv[1], sys.argv[2:])
        gc.freeze()  # Otherwise Python would search all the imported modules for garbage before it exits.
        sys.exit(code)
    _start_dashboard(_streamlit_flags())


def _streamlit_flags() -> list[str]:
    """Read the command line, and return the flags that `streamlit run` needs for it."""
    parser = argparse.ArgumentParser(
        prog="mspc",
        description="Start the process control dashboard. Other options are passed on to `streamlit run`.",
        epilog=" ".join(f"`mspc {name}`: {purpose}." for name, (_, purpose) in commands.COMMANDS.items()),
        allow_abbrev=False,
    )
    parser.add_argument("--host", help="the address to listen on (default: localhost)")
    parser.add_argument("--port", type=int, help="the port to listen on (default: 8501)")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument("--version", action="version", version=f"mspc {__version__}")
    options, others = parser.parse_known_args()

    flags = []
    if options.host:
        shown = "localhost" if options.host in ("0.0.0.0", "::") else options.host
        flags += ["--server.address", options.host, "--browser.serverAddress", shown]
    if options.port:
        flags += ["--server.port", str(options.port)]
    if options.no_browser:
        flags += ["--server.headless", "true"]
    return [*flags, *others]


def _start_dashboard(flags: list[str]) -> None:
    # These are imported here so that the sub-commands start without Streamlit.
    from streamlit.web import cli

    from .offline import forbid_address_lookup

    forbid_address_lookup()
    package = Path(__file__).resolve().parent
    script = package / "dashboard" / "app.py"
    if not script.exists():  # This is a checkout, and not an installed wheel.
        script = package.parent / "app.py"
    sys.argv = ["streamlit", "run", str(script), *flags]
    cli.main()


if __name__ == "__main__":
    main()
