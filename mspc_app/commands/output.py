"""What the commands print, for people and for scripts."""

import io
import json
import os
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from mspc_core import InputError, Study, status
from mspc_core.base import capital, count
from mspc_core.feeding import cause_of, waiting_notice
from mspc_core.review import Episode, episode_cost, precedent_sentence, state_label
from mspc_core.study import Finding, labels_of

from ..wording import episode_contents, still_open, waiting_rows

BAD_INPUT = 2  # This is the exit code for any failure. The code 1 is kept for a new alarm.
Outcome = dict[str, Any]  # This is an object that JSON can hold.


def episode_in_words(study: Study, episode: Episode, finding: Finding) -> Outcome:
    """Return an episode as one of the "episodes" that `--json` prints."""
    labels = labels_of(study)
    first, last = labels.points.span_of(episode.first_row, episode.last_row)
    sentences = [finding.sentence, episode_cost(study, episode, finding), precedent_sentence(study, episode, finding)]
    return {
        "chart": episode.chart,
        "what": episode_contents(episode, study.of_batches),
        "from": labels.numbered_with_tag(first),
        "to": labels.numbered_with_tag(last),
        "alarms": episode.alarms,
        "variables": list(finding.variables),
        "kinds": list(finding.kinds),
        "summary": finding.summary,
        "verdict": " ".join(filter(None, sentences)),
    }


def episode_lines(episode: Outcome) -> tuple[str, str]:
    """Return the heading and the diagnosis of an episode from `episode_in_words`."""
    span = capital(episode["from"])
    if episode["to"] != episode["from"]:
        span += f" to {episode['to']}"
    return f"{span}: {episode['what']}.", episode["verdict"]


def outcome_of(
    study: Study, added: int, accounts: list[str], episodes: list[Outcome], warnings: list[str], notes: list[str]
) -> Outcome:
    """Return the object that `--json` prints. docs/running.md lists its keys."""
    current = status(study)
    state_notes = [*current.notes, waiting_notice(study)]
    return {
        "study": study.title,
        "state": current.state,
        "reasons": list(current.reasons),
        "state_notes": [note for note in state_notes if note],
        "open_episodes": current.open_episodes,
        "files": accounts,
        "added": added,
        "waiting": len(study.waiting or ()),
        "rows": len(study.new_data or ()),
        "alarms": sum(episode["alarms"] for episode in episodes),
        "episodes": episodes,
        "warnings": list(dict.fromkeys(warnings)),
        "notes": notes,
    }


def say(text: str, error: bool = False) -> None:
    """Print one line at once, without control characters. With `error`, it goes to standard error."""
    stream = sys.stderr if error else sys.stdout
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="replace")  # A name may have letters that the console lacks.
    print("".join(letter if letter.isprintable() else " " for letter in text), file=stream, flush=True)


def print_outcome(outcome: Outcome, as_json: bool, with_notes: bool, with_waiting: bool = True) -> None:
    """Print what `outcome_of` returned, as one line of JSON or as lines for a person.

    Without `with_waiting`, the waiting rows are not counted, since the state's notes name their batches.
    """
    if as_json:
        say(json.dumps(outcome))
        return
    lines = []
    if with_notes and outcome["added"]:
        lines += outcome["notes"]
    lines += outcome["files"]
    if with_waiting and outcome["waiting"]:
        lines.append(waiting_rows(outcome["waiting"]))
    for heading, diagnosis in map(episode_lines, outcome["episodes"]):
        lines += [heading, f"  {diagnosis}"]
    lines.append(_state_line(outcome, other_lines=[*lines, *outcome["warnings"]]))
    lines += outcome["warnings"]
    alarms = count(outcome["alarms"], "new alarm") if outcome["alarms"] else "no new alarm"
    lines.append(f"{outcome['study']}: {count(outcome['added'], 'new row')}, {alarms}.")
    for line in lines:
        say(line)


def _state_line(outcome: Outcome, other_lines: list[str]) -> str:
    """Return the line that gives the present state, without the reasons that other lines give already."""
    if outcome["state"] == "in control":
        reasons = [still_open(outcome["open_episodes"])]
    else:
        reasons = [reason for reason in outcome["reasons"] if not any(reason in line for line in other_lines)]
    sentences = [f"Now: {state_label(outcome['state'])}.", *reasons, *outcome["state_notes"]]
    return " ".join(filter(None, sentences))


def complain(message: str, as_json: bool) -> None:
    """Print an error on standard error and, `as_json`, also as an object on standard output."""
    with suppress(OSError):  # The error may be that nothing can be printed.
        say(message, error=True)
    with suppress(OSError):
        if as_json:
            say(json.dumps({"error": message}))


def drop_unwritable() -> None:
    """Discard output that cannot be written. Python would try again as it exits, and change the exit code."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def exit_code(work: Callable[[], int], as_json: bool = False) -> int:
    """Do a command's work, and return its exit code. Any failure is printed, and gives `BAD_INPUT`.

    Python's own code for a crash is 1, which a script would take for an alarm.
    """
    try:
        return work()
    except (InputError, OSError) as error:
        complain(cause_of(error), as_json)
    except Exception as error:
        traceback.print_exc()
        complain(f"mspc has failed ({type(error).__name__}). Please report the lines above.", as_json)
    finally:
        drop_unwritable()
    return BAD_INPUT
