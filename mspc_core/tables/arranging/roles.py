"""Give each column its role: a measurement, a label, or the time.

Roles are guessed from a study's first file only, and recorded in the plan. A later file may have a single row, which
shows nothing, so it follows the plan.
"""

from ...base.errors import InputError
from ...base.inputs import name_key
from ...base.phrases import listing, quoted
from ..columns import TIME_NAME
from ..dates import RECENT_SERIAL_DAYS
from ..expected import with_measurements
from ..table import Table
from .draft import Answer, Certainty, Draft
from .label_guesses import LabelGuess, guess_labels
from .stamps import join_stamp, read_as_clock, search_for_stamp

_MOST_SINGLE_ANSWERS = 4  # A question about more columns than this has no answer for each one.
_MOST_NAMED = 12  # A question names at most so many columns.
_JUDGED_ROWS = 50  # So many rows, from the first, show whether a label holds numbers.


def follow_roles(draft: Draft, decimal: str | None) -> None:
    """Apply the plan's `roles`, and join a time stamp that is in pieces. Call this before the shape is settled.

    `decimal` is the file's decimal mark, for measurements that were read as text.
    """
    measurements = _columns_with(draft, "measurement")
    _make_measurements(draft, [*measurements, *_earlier_variables(draft)], decimal)
    _make_labels(draft)
    _make_clock(draft, measurements)
    if not draft.variables:
        raise InputError("No column is left to chart. Make at least one column a measurement.")


def settle_roles(draft: Draft) -> None:
    """Find the labels among a wide table's variables, and record them for later files. Ask about doubtful ones."""
    _make_labels(draft)  # A tag of a long table has its column only now.
    chosen_times = [name for name in _columns_with(draft, "time") if name in draft.times]
    if chosen_times:
        draft.settle(time=chosen_times[0])
    if draft.plan.shape != "wide" or _is_later_file(draft):
        return
    given = dict(draft.plan.roles or ())
    given_keys = set(map(name_key, given))
    guesses = guess_labels(draft, [name for name in draft.variables if name_key(name) not in given_keys])
    certain = {name: guess for name, guess in guesses.items() if guess.certainty is Certainty.CERTAIN}
    if certain and len(certain) < len(draft.variables):
        draft.variables = [name for name in draft.variables if name not in certain]
        draft.steps.append(f"Taken for labels, and not charted: {_describe(certain)}.")
    doubtful = {name: guess for name, guess in guesses.items() if name in draft.variables}
    if doubtful and len(draft.variables) > 1:
        _ask(draft, doubtful, given)
    _remember_labels(draft)


def _columns_with(draft: Draft, role: str) -> list[str]:
    """Return the table's columns to which the plan gives this role. Of two pairs for one column, the last counts."""
    roles = dict(draft.plan.roles or ())
    roles_by_key = {name_key(name): given for name, given in roles.items() if name not in draft.frame.columns}
    return [name for name in draft.frame.columns if roles.get(name, roles_by_key.get(name_key(name))) == role]


def _is_later_file(draft: Draft) -> bool:
    """Return whether the plan was made from an earlier file of the same kind."""
    tags = draft.plan.tags
    if tags is None:
        return False
    shares_variables = not set(map(name_key, tags)).isdisjoint(map(name_key, draft.frame.columns))
    return shares_variables or not tags or draft.plan.shape != "wide"


def _earlier_variables(draft: Draft) -> list[str]:
    """Return the columns of numbers that were variables in the earlier file, and only seem to be labels in this one."""
    if draft.plan.shape != "wide":
        return []
    earlier = set(map(name_key, draft.plan.tags or ())) - {name_key(name) for name, _ in draft.plan.roles or ()}
    return [name for name in draft.labels if name_key(name) in earlier and draft.frame[name].dtype.kind in "iuf"]


def _make_measurements(draft: Draft, names: list[str], decimal: str | None) -> None:
    """Make variables of these columns. Any words in them are emptied and listed."""
    names = [name for name in names if name not in draft.variables]
    if not names:
        return
    for name in names:
        if draft.frame[name].dtype.kind in "mM":
            raise InputError(f"“{name}” holds times, so it cannot be a measurement. Make it a label or the time.")
        if draft.frame[name].dtype.kind != "O":
            draft.frame[name] = draft.numbers(name)
        else:
            draft.frame[name] = draft.frame[name].astype(object)
    table = Table(draft.frame, draft.variables, notes=[], units={}, doubts=(), unreadable=draft.unreadable)
    table = with_measurements(table, names, decimal)
    empty = [name for name in names if table.frame[name].isna().all()]
    if empty and not _is_later_file(draft):
        raise InputError(f"There is no number in {quoted(empty)}, so there is nothing to chart. Keep it as a label.")
    draft.frame = table.frame
    draft.unreadable = table.unreadable
    variables = {*draft.variables, *names}
    draft.variables = [name for name in draft.frame.columns if name in variables]
    draft.steps += [f"Taken for measurements: {quoted(dict.fromkeys(names), len(names))}.", *table.notes]


def _make_labels(draft: Draft) -> None:
    """Take the plan's labels out of the variables."""
    labels = [name for name in _columns_with(draft, "label") if name in draft.variables]
    if not labels:
        return
    draft.variables = [name for name in draft.variables if name not in labels]
    if not draft.variables:
        raise InputError("Every measurement was made a label. Keep at least one to chart.")
    draft.steps.append(f"Kept as labels, and not charted: {quoted(labels, len(labels))}.")


def _make_clock(draft: Draft, measurements: list[str]) -> None:
    """Join the pieces of a time stamp, and read the column that the user chose as times."""
    chosen = _columns_with(draft, "time")
    plan = draft.plan
    piece_keys = {name_key(name) for name, _ in plan.time_pieces or ()}
    is_overruled = not piece_keys.isdisjoint(map(name_key, measurements))
    if is_overruled:
        draft.settle(time_pieces=None, time=None)
    is_open = is_overruled or len(chosen) > 1 or not _is_later_file(draft)
    if draft.plan.time_pieces is None and is_open:
        search_for_stamp(draft, chosen, measurements)
    pieces = join_stamp(draft)
    whole_clocks = [name for name in chosen if name not in pieces]
    if whole_clocks and len(chosen) > 1:
        raise InputError(
            f"{quoted(chosen)} are each marked as the time, but they do not form one date and time. "
            "Mark only one column, or only the pieces of one time stamp."
        )
    for name in whole_clocks or _unread_clock(draft):
        read_as_clock(draft, name)
    if plan.time not in draft.frame.columns and (plan.time, "time") in (plan.roles or ()):
        draft.settle(time=None)


def _unread_clock(draft: Draft) -> list[str]:
    """Return the earlier file's clock, if this file has too few rows to show that its numbers are serial dates."""
    name = draft.plan.time
    if name not in draft.frame.columns or len(draft.frame) > 2 or draft.plan.order == "sort":
        return []
    cells = draft.frame[name]
    is_serial = cells.dtype.kind in "if" and cells.between(*RECENT_SERIAL_DAYS).all()
    return [name] if name and is_serial and TIME_NAME.fullmatch(name) else []


def _describe(guesses: dict[str, LabelGuess]) -> str:
    return listing((f"“{name}” ({guess.kind.value})" for name, guess in guesses.items()), _MOST_NAMED)


def _ask(draft: Draft, doubtful: dict[str, LabelGuess], given: dict[str, str]) -> None:
    """Ask one question about all the doubtful columns. Each answer keeps the roles that were `given`."""

    def answer(text: str, labels: list[str]) -> Answer:
        roles = {name: "label" if name in labels else "measurement" for name in doubtful}
        return text, {"roles": tuple((given | roles).items())}

    names = list(doubtful)
    if len(names) == 1:
        question = f"“{names[0]}” looks like {doubtful[names[0]].kind.value}. Is it a measurement?"
        draft.ask(question, answer("Yes: chart it", []), answer("No: keep it as a label", names))
        return
    answers = [answer("Yes: chart them", [])]
    if len(names) < len(draft.variables):
        answers.append(answer("No: keep them as labels", names))
    if len(names) <= _MOST_SINGLE_ANSWERS:
        answers += [answer(f"Only “{name}” is a label", [name]) for name in names]
    if len(answers) > 1:
        draft.ask(f"These columns look like labels: {_describe(doubtful)}. Are they measurements?", *answers)


def _remember_labels(draft: Draft) -> None:
    """Add the labels that hold numbers to the plan's roles, since a short file would show them as measurements."""
    plan = draft.plan
    settled = [name for name, _ in (*(plan.roles or ()), *(plan.time_pieces or ()), *(plan.quality or ()))]
    settled_keys = set(map(name_key, [*settled, *(plan.leave_out or ()), plan.keep_column or ""]))
    labels = [name for name in draft.labels if name_key(name) not in settled_keys and _holds_numbers(draft, name)]
    if labels:
        draft.settle(roles=(*(plan.roles or ()), *((name, "label") for name in labels)))


def _holds_numbers(draft: Draft, name: str) -> bool:
    """Return whether a label begins with numbers. Codes such as 007 are kept as text, and count too."""
    cells = draft.frame[name].iloc[:_JUDGED_ROWS].dropna()
    if cells.dtype.kind == "O":
        return len(cells) > 0 and all(str(cell).isdigit() for cell in cells)
    return len(cells) > 0 and cells.dtype.kind in "iuf"
