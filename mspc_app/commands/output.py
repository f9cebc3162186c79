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
from mspc_core.feeding import cause_of
from mspc_core.review import Episode, episode_cost, precedent_sentence, state_label
from mspc_core.study import Finding, labels_of

from ..wording import episode_contents, still_open, waiting_rows

BAD_INPUT = 2
Outcome = dict[str, Any]


def episode_in_words(study: Study, episode: Episode, found: Finding) -> Outcome:
    labels = labels_of(study)
    first, last = labels.points.span_of(episode.first_row, episode.last_row)
    more = episode_cost(study, episode, found), precedent_sentence(study, episode, found)
    return {
        "chart": episode.chart,
        "what": episode_contents(episode),
        "from": labels.numbered_with_tag(first),
        "to": labels.numbered_with_tag(last),
        "alarms": episode.alarms,
        "variables": list(found.variables),
        "kinds": list(found.kinds),
        "summary": found.summary,
        "verdict": " ".join(filter(None, [found.sentence, *more])),
    }


def episode_lines(episode: Outcome) -> tuple[str, str]:
    span = capital(episode["from"]) + f" to {episode['to']}" * (episode["to"] != episode["from"])
    return f"{span}: {episode['what']}.", episode["verdict"]


def outcome_of(
    study: Study, added: int, accounts: list[str], episodes: list[Outcome], warnings: list[str], notes: list[str]
) -> Outcome:
    """The object that `--json` prints. docs/running.md lists its keys."""
    now = status(study)
    return {
        "study": study.title,
        "state": now.state,
        "reasons": list(now.reasons),
        "state_notes": list(now.notes),
        "open_episodes": now.open_episodes,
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
    stream = sys.stderr if error else sys.stdout
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="replace")  # a name may have letters that the console lacks
    print("".join(letter if letter.isprintable() else " " for letter in text), file=stream, flush=True)


def tell(outcome: Outcome, as_json: bool, with_notes: bool) -> None:
    if as_json:
        say(json.dumps(outcome))
        return
    lines = [*outcome["notes"] * (with_notes and bool(outcome["added"])), *outcome["files"]]
    if outcome["waiting"]:
        lines.append(waiting_rows(outcome["waiting"]))
    for heading, verdict in map(episode_lines, outcome["episodes"]):
        lines += [heading, f"  {verdict}"]
    total = count(outcome["alarms"], "new alarm") if outcome["alarms"] else "no new alarm"
    reasons = [each for each in outcome["reasons"] if not any(each in said for said in (*lines, *outcome["warnings"]))]
    if outcome["state"] == "in control":
        reasons = [still_open(outcome["open_episodes"])]
    lines.append(" ".join(filter(None, [f"Now: {state_label(outcome['state'])}.", *reasons, *outcome["state_notes"]])))
    for line in (*lines, *outcome["warnings"], f"{outcome['study']}: {count(outcome['added'], 'new row')}, {total}."):
        say(line)


def complain(message: str, as_json: bool) -> None:
    with suppress(OSError):  # the trouble may be that nothing can be printed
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
    """Python's own code for a crash is 1, which a script would take for an alarm."""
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
