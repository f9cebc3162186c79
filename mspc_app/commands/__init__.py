"""The sub-commands of `mspc`. Each is a module with `main(arguments)`, imported only when it is run."""

from importlib import import_module

# Each command has the name of its module, and its line in the help.
COMMANDS = {
    "list": ("listing", "print every saved study, with its links"),
    "check": ("check", "append files or a query's rows to a study, and print its new alarms"),
    "watch": ("watch", "append new rows whenever a file or a query has them, and print new alarms"),
    "report": ("write_report", "write a study's HTML report"),
}


def run(name: str, arguments: list[str]) -> int:
    """Run one of the `COMMANDS`, and return its exit code."""
    module_name, _ = COMMANDS[name]
    return int(import_module(f"{__name__}.{module_name}").main(arguments))
