"""A user's data, choices and notes as one value, the `Study`.

`parts` cuts it into `ReferenceData`, `NewData` and a `Scheme` for each chart. `history` records its changes.
"""

from .batch_summaries import leading_summaries
from .chart_settings import field_of_setting, settings_of, with_setting
from .choices import LIMIT_NAMES, STATUSES, DispersionChoice, Exclusion, LimitChoice, Note, Stage, Summary
from .history.changes import only_fed_since, recorded, redoable, redone, undoable, undone
from .new_data import NewData
from .outbox import HeldBack, Message, Outbox
from .parts import (
    dispersion_scheme_of,
    drawn_schemes,
    focus,
    in_force,
    labels_of,
    latest_parts,
    mean_scheme_of,
    new_data_of,
    parts_of,
    reference_data_in_force,
    schemes_of,
)
from .reference_data import ReferenceData
from .schemes.batch import MOST_DEPARTURES, BatchScheme, describe_departures, worst_departures
from .schemes.mean import MeanScheme, setting_for
from .schemes.pca import PcaScheme
from .schemes.registry import SCHEMES
from .schemes.scheme import Finding, Scheme
from .schemes.settings import Control
from .segments import Segment
from .study import REDRAWN, Study, check_study, latest_refusal, with_redrawn_notice_shown

__all__ = [
    "LIMIT_NAMES",
    "MOST_DEPARTURES",
    "REDRAWN",
    "SCHEMES",
    "STATUSES",
    "BatchScheme",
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
    "PcaScheme",
    "ReferenceData",
    "Scheme",
    "Segment",
    "Stage",
    "Study",
    "Summary",
    "check_study",
    "describe_departures",
    "dispersion_scheme_of",
    "drawn_schemes",
    "field_of_setting",
    "focus",
    "in_force",
    "labels_of",
    "latest_parts",
    "latest_refusal",
    "leading_summaries",
    "mean_scheme_of",
    "new_data_of",
    "only_fed_since",
    "parts_of",
    "recorded",
    "redoable",
    "redone",
    "reference_data_in_force",
    "schemes_of",
    "setting_for",
    "settings_of",
    "undoable",
    "undone",
    "with_redrawn_notice_shown",
    "with_setting",
    "worst_departures",
]
