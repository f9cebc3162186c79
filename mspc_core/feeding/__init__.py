"""Appending to a study with nobody there, archiving its older rows, and what the new rows have to tell."""

from .alerts import News, beginnings, news_between
from .appending import append_rows, arrived, fed, read_like, with_waiting
from .archiving import after_archiving, archived

__all__ = [
    "News",
    "after_archiving",
    "append_rows",
    "archived",
    "arrived",
    "beginnings",
    "fed",
    "news_between",
    "read_like",
    "with_waiting",
]
