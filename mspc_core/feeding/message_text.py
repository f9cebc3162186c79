"""A message's title and body. Names come from users' files, so nothing in them may act as markup or as a mention."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from ..base.phrases import count
from ..review.state import state_label
from ..study.outbox import Message

MOST_QUOTED = 3  # A summary gives so many messages in full.
_LONGEST_BODY = 1_800  # This is in characters. Discord takes 2,000, and nobody reads more on a telephone.
_SHORTEST_QUOTE = 100  # So many characters of a message are kept, however little a service takes.
_LONGEST_NAME = 80  # A title has so many characters of the study's name, so that the event after it is seen.
_LATE = timedelta(minutes=10)  # An older message says when it arose, so that it is not taken for the present.
_CUT = "… (This text is cut short. The Review page has all of it.)"

# A webhook may hand plain text to a chat program, and each of those escapes markup in its own way. Full-width forms
# read the same, and mean nothing to any of them. An underscore within a word, as in bore_mm, is no markup.
_MARKUP = re.compile(r"[@*`~\[\]<>|\\]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=\bwww)\.", re.IGNORECASE)
_FULL_WIDTH_OFFSET = 0xFEE0  # This leads from an ASCII character to its full-width form in Unicode.


def inert(text: str) -> str:
    """Return the text on one line, without anything that mail, chat or Markdown would act on."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return _MARKUP.sub(lambda match: chr(ord(match[0]) + _FULL_WIDTH_OFFSET), " ".join(printable.split()))


def title_of(study_name: str, messages: Sequence[Message]) -> str:
    """Return a title that names the study and each kind of event in the messages, with the latest last."""
    latest_first = dict.fromkeys(state_label(message.event) for message in reversed(messages))
    return f"{_cut(inert(study_name), _LONGEST_NAME, '…')}: {inert(', '.join(reversed(latest_first)))}"


def body_of(messages: Sequence[Message], link: str, longest: int) -> str:
    """Return one message's text or a summary of several, and then the link, cut to fit in `longest` characters."""
    lead = ""
    quoted = messages
    if len(messages) > 1:
        lead = f"This summary combines {count(len(messages), 'message')}."
    if len(messages) > MOST_QUOTED:
        lead += " The first and the latest are below. The Review page lists every episode."
        quoted = [messages[0], *messages[1 - MOST_QUOTED :]]
    separator = "\n\n"
    room = min(longest, _LONGEST_BODY) - len(lead) - len(link) - len(separator) * (len(quoted) + 1)
    share = max(room // len(quoted), _SHORTEST_QUOTE)
    texts = [_cut(_dated(message), share, _CUT) for message in quoted]
    return separator.join(filter(None, [lead, *texts, link]))


def _dated(message: Message) -> str:
    """Return a message's text, led by the time at which it arose if it is late."""
    text = inert(message.text)
    if not message.when:
        return text
    arose = datetime.fromisoformat(message.when)
    if datetime.now(UTC) - arose < _LATE:
        return text
    return f"Delayed since {arose.astimezone():%Y-%m-%d %H:%M}. {text}"


def _cut(text: str, longest: int, ending: str) -> str:
    return text if len(text) <= longest else text[: longest - len(ending)] + ending
