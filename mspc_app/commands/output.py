"""What the commands print, for people and for scripts."""

import io
import json
import sys
import traceback
from collections.abc import Callable
from typing import Any

from mspc_core import InputError, Study, status
from mspc_core.base import capital, count
from mspc_core.feeding import News
from mspc_core.review import episode_cost, precedent_sentence
from mspc_core.study import labels_of

from ..wording import episode_contents

BAD_INPUT = 2
Outcome = dict[str, Any]


def outcome_of(old: Study, new: Study, accounts: list[str], news: News) -> Outcome:
    """The object that `--json` prints. docs/running.md lists its keys."""
    episodes = []
    for episode, found in news.episodes:
        labels = labels_of(new)
        first, last = labels.points.span_of(episode.first_row, episode.last_row)
        more = episode_cost(new, episode, found), precedent_sentence(new, episode, found)
        episodes.append(
            {
                "chart": episode.chart,
                "what": episode_contents(episode),
                "from": labels.name(first),
                "to": labels.name(last),
                "alarms": episode.alarms,
                "variables": list(found.variables),
                "kinds": list(found.kinds),
                "summary": found.summary,
                "verdict": " ".join(filter(None, [found.sentence, *more])),
            }
        )
    now = status(new)
    return {
        "study": new.title,
        "state": now.state,
        "reasons": list(now.reasons),
        "files": accounts,
        "added": len(new.new_data or ()) - len(old.new_data or ()),
        "waiting": len(new.waiting or ()),
        "rows": len(new.new_data or ()),
        "alarms": sum(episode["alarms"] for episode in episodes),
        "episodes": episodes,
        "warnings": news.warnings,
    }


def say(text: str, error: bool = False) -> None:
    stream = sys.stderr if error else sys.stdout
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="replace")  # a name may have letters that the console lacks
    print("".join(letter if letter.isprintable() else " " for letter in text), file=stream, flush=True)


def tell(outcome: Outcome, as_json: bool) -> None:
    if as_json:
        say(json.dumps(outcome))
        return
    lines = list(outcome["files"])
    lines += [f"Waiting for the rest of a subgroup or row: {count(outcome['waiting'], 'row')}."] * bool(
        outcome["waiting"]
    )
    for each in outcome["episodes"]:
        span = capital(each["from"]) + f" to {each['to']}" * (each["to"] != each["from"])
        lines += [f"{span}: {each['what']}.", f"  {each['verdict']}"]
    total = count(outcome["alarms"], "new alarm") if outcome["alarms"] else "no new alarm"
    reasons = [each for each in outcome["reasons"] if not any(each in said for said in (*lines, *outcome["warnings"]))]
    lines.append(" ".join([f"Now: {outcome['state']}.", *(reasons if outcome["state"] != "in control" else ())]))
    for line in (*lines, *outcome["warnings"], f"{outcome['study']}: {count(outcome['added'], 'new row')}, {total}."):
        say(line)


def cause_of(error: InputError | OSError) -> str:
    if isinstance(error, InputError):
        return str(error)
    return f"{error.filename or 'A file'} cannot be used ({error.strerror or 'it is locked'}). Check it, and try again."


def complain(message: str, as_json: bool) -> None:
    say(message, error=True)
    if as_json:
        say(json.dumps({"error": message}))


def exit_code(work: Callable[[], int], as_json: bool = False) -> int:
    """Python's own code for a crash is 1, which a script would take for an alarm."""
    try:
        return work()
    except (InputError, OSError) as error:
        complain(cause_of(error), as_json)
    except Exception as error:
        traceback.print_exc()
        complain(f"mspc has failed ({type(error).__name__}). Please report the lines above.", as_json)
    return BAD_INPUT
