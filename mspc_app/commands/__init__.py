"""The sub-commands of `mspc`. Each is a module with `main(arguments)`, imported only when it is run."""

from importlib import import_module

COMMANDS = {
    "list": ("listing", "print every saved study, with its links"),
    "check": ("check", "append files to a study, and print its new alarms"),
    "watch": ("watch", "append new rows whenever a file grows or arrives, and print new alarms"),
    "report": ("write_report", "write a study's HTML report"),
}


def run(name: str, arguments: list[str]) -> int:
    """Returns the exit code."""
    return int(import_module(f"{__name__}.{COMMANDS[name][0]}").main(arguments))
