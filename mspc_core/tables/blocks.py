"""Find the headers that are repeated among a file's rows of data."""

import numpy as np

from ..base.phrases import count
from .layout import text_of
from .raw import RawTable


def drop_repeated_headers(raw: RawTable, keep: np.ndarray) -> dict[str, np.ndarray]:
    """Clear `keep` for the rows that repeat a row above the data, note them, and return them by reason."""
    body = raw.body
    originals = [(raw.header, "names"), (raw.units, "units")]
    for heading in raw.headings:
        if sum(bool(text_of(cell)) for cell in heading) > 1:
            originals.append((heading, "header"))

    skipped: dict[str, np.ndarray] = {}
    for original, description in originals:
        cells = (original or [])[: body.shape[1]]
        texts = {column: text_of(cell) for column, cell in enumerate(cells) if text_of(cell)}
        if not texts or any(body[column].dtype.kind != "O" for column in texts):
            continue
        matches = [body[column].isin([text, f"{text} "]).to_numpy() for column, text in texts.items()]
        repeats = np.flatnonzero(keep & np.logical_and.reduce(matches))
        if len(repeats):
            keep[repeats] = False
            reason = f"repeats the {description}"
            skipped[reason] = np.append(skipped[reason], repeats) if reason in skipped else repeats
            raw.notes.append(f"Skipped {count(len(repeats), 'row')} that repeat the {description}.")
    return skipped
