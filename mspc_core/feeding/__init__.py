"""Feeding a study unattended: sources of rows, appending, archives, and the events and messages to report."""

from .alerts import NewEvents, events_between
from .appending import append_dataset, append_rows, with_arrival_recorded, with_uploaded_rows, with_waiting
from .archiving import after_archiving, archived
from .batches.waiting import after_silence, waiting_notice
from .database.connection import ADDRESS_VARIABLE, database_from_environment
from .database.query import queries_in, read_query
from .database.results import BEGINNING, result_of
from .database.source import QuerySource
from .file_source import FileSource, cause_of, read_export
from .finding_files import WatchedPath, expanded
from .message_text import MOST_QUOTED, body_of, title_of
from .messages import addressed, after_delivery
from .reading import read_like
from .rounds import EpisodeReport, FeedSettings, Round, feed_round
from .sources import Input, Intake, RowSource

__all__ = [
    "ADDRESS_VARIABLE",
    "BEGINNING",
    "MOST_QUOTED",
    "EpisodeReport",
    "FeedSettings",
    "FileSource",
    "Input",
    "Intake",
    "NewEvents",
    "QuerySource",
    "Round",
    "RowSource",
    "WatchedPath",
    "addressed",
    "after_archiving",
    "after_delivery",
    "after_silence",
    "append_dataset",
    "append_rows",
    "archived",
    "body_of",
    "cause_of",
    "database_from_environment",
    "events_between",
    "expanded",
    "feed_round",
    "queries_in",
    "read_export",
    "read_like",
    "read_query",
    "result_of",
    "title_of",
    "waiting_notice",
    "with_arrival_recorded",
    "with_uploaded_rows",
    "with_waiting",
]
