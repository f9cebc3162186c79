"""A user's data, choices and notes as one value, the `Study`.

It falls into `ReferenceData`, `NewData` and a `Scheme` for each chart. `history` records its changes.
"""

from .choices import LIMIT_NAMES, STATUSES, DispersionChoice, Exclusion, LimitChoice, Note, Stage, Summary
from .history.changes import only_fed_since, recorded, redoable, redone, undoable, undone
from .new_data import NewData
from .outbox import HeldBack, Message, Outbox
from .reference_data import ReferenceData
from .schemes.components import Components
from .schemes.mean import Control, MeanScheme, setting_for
from .schemes.registry import SCHEMES
from .schemes.scheme import Finding, Scheme
from .segments import Segment
from .study import (
    REDRAWN,
    Study,
    check_study,
    drawn_schemes,
    focus,
    good_of,
    in_force,
    labels_of,
    latest_parts,
    latest_refusal,
    mean_of,
    new_of,
    parts_of,
    schemes_of,
    spread_of,
    told,
)

__all__ = [
    "LIMIT_NAMES",
    "REDRAWN",
    "SCHEMES",
    "STATUSES",
    "Components",
    "Control",
    "DispersionChoice",
    "Exclusion",
    "Finding",
    "HeldBack",
    "LimitChoice",
    "MeanScheme",
    "Message",
    "NewData",
    "Note",
    "Outbox",
    "ReferenceData",
    "Scheme",
    "Segment",
    "Stage",
    "Study",
    "Summary",
    "check_study",
    "drawn_schemes",
    "focus",
    "good_of",
    "in_force",
    "labels_of",
    "latest_parts",
    "latest_refusal",
    "mean_of",
    "new_of",
    "only_fed_since",
    "parts_of",
    "recorded",
    "redoable",
    "redone",
    "schemes_of",
    "setting_for",
    "spread_of",
    "told",
    "undoable",
    "undone",
]
