"""Appending to a study with nobody there, and what the new rows have to tell."""

from .alerts import News, news_from
from .appending import append_rows, arrived, fed, read_like, with_waiting

__all__ = ["News", "append_rows", "arrived", "fed", "news_from", "read_like", "with_waiting"]
