"""Running a query, read-only and with a timeout, without ever letting the database's address out.

Drivers put the host, the user and the database in their errors and logs. So no exception or log line of theirs leaves
this module. A failure to connect is put in our own words, and any other has each part of the address taken out.
"""

import logging
import os
import queue
import re
import sqlite3
import threading
from collections.abc import Generator, Sequence
from contextlib import closing
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from ...base.errors import InputError
from ...base.inputs import check_number
from .query import Query

ADDRESS_VARIABLE = "MSPC_DATABASE_URL"
TIMEOUT_VARIABLE = "MSPC_DATABASE_TIMEOUT"
BEGINNING = datetime(1900, 1, 1)  # With this for :since, a query gives all its rows.
DEFAULT_TIMEOUT = 30.0  # In seconds. It applies to each wait for rows, so a long result may take longer in all.
_LONGEST_TIMEOUT = 86_400
_CHUNK_ROWS = 20_000  # Rows are fetched so many at a time, so that an oversize result is stopped early.
_SQLITE_STEPS = 100_000  # SQLite asks after so many steps of its work whether to give up.
# SQLite has no type for times. One of these comes before any time that is kept as text, and one before any number.
_SQLITE_BEGINNINGS = ("0001-01-01 00:00:00", 0)
_POSTGRESQL_DRIVERS = ("psycopg", "psycopg2", "pg8000")  # The first that is installed serves a postgresql:// address.
_PACKAGES = {"psycopg": "psycopg[binary]", "psycopg2": "psycopg2-binary", "MySQLdb": "mysqlclient"}  # By module.
_TAKE_CONNECT_TIMEOUT = ("psycopg", "psycopg2", "pymysql", "mysqldb")  # These drivers have that argument.
_HAVE_READ_ONLY = ("postgresql", "mysql", "mariadb", "oracle")  # These databases know SET TRANSACTION READ ONLY.
_SHORTEST_TELLING_PART = 4  # A shorter part of the address is hidden only where it is a whole word.
_LOGIN_FAILED = re.compile(r"password|authenticat|login|access denied|permission|role .* does not|pg_hba", re.I)
_NO_SUCH_DATABASE = re.compile(r"database .* does not exist|unknown database", re.I)


class Chunk(NamedTuple):
    """Some of a result's rows, and the names of its columns."""

    names: list[str]
    rows: Sequence[Sequence[Any]]


class Database:
    """The database at a SQLAlchemy address. Making one checks the address and the driver, but does not connect."""

    def __init__(self, address: str, timeout: float = DEFAULT_TIMEOUT) -> None:
        self._timeout = timeout
        self._engine = _engine_for(address, timeout)
        self.is_sqlite: bool = self._engine.dialect.name == "sqlite"
        url = _parsed(address)
        options = [value for values in url.normalized_query.values() for value in values]
        options += [value for option in options for value in re.findall(r"=\{?([^;}]+)", option)]  # As ODBC has them.
        parts = [url.password, url.username, url.host, url.port, url.database, *options]
        self._secrets = sorted({str(part) for part in parts if part}, key=len, reverse=True)

    def __repr__(self) -> str:
        return "Database()"

    def chunks(self, query: Query, since: datetime) -> Generator[Chunk]:
        """Yield the query's rows. Any failure is an `InputError`.

        The rows are fetched by another thread, so that the timeout holds for any driver and for a dead network.
        """
        results: queue.SimpleQueue[Chunk | str | None] = queue.SimpleQueue()
        is_abandoned = threading.Event()
        threading.Thread(target=self._fetch, args=(query, since, results, is_abandoned), daemon=True).start()
        try:
            while True:
                try:
                    result = results.get(timeout=self._timeout)
                except queue.Empty:
                    result = self._timeout_message(query)
                if result is None:
                    return
                if isinstance(result, str):
                    raise InputError(result)
                yield result
        finally:
            is_abandoned.set()

    def _fetch(
        self,
        query: Query,
        since: datetime,
        results: "queue.SimpleQueue[Chunk | str | None]",
        is_abandoned: threading.Event,
    ) -> None:
        """Put each chunk in `results`, and then None, or else a sentence that says what failed."""
        try:
            connection = self._engine.connect()
        except Exception as error:
            results.put(f"“{query.name}” was not run. {self._connection_failure(error)}")
            return
        try:
            with closing(connection):  # Nothing is ever committed.
                self._restrict(connection, is_abandoned)
                for chunk in self._execute(connection, query, since):
                    if is_abandoned.is_set():
                        return
                    results.put(chunk)
            results.put(None)
        except Exception as error:
            results.put(self._query_failure(query, error))

    def _restrict(self, connection: Any, is_abandoned: threading.Event) -> None:
        """Make a connection read-only, and have it give up work that takes too long."""
        dialect = self._engine.dialect.name
        if self.is_sqlite:
            connection.connection.driver_connection.set_progress_handler(is_abandoned.is_set, _SQLITE_STEPS)
        if dialect in _HAVE_READ_ONLY:
            connection.exec_driver_sql("SET TRANSACTION READ ONLY")
        if dialect == "postgresql":  # The server then stops work that nobody waits for any longer.
            connection.exec_driver_sql(f"SET LOCAL statement_timeout = {int(1_000 * (self._timeout + 1))}")

    def _execute(self, connection: Any, query: Query, since: datetime) -> Generator[Chunk]:
        """Yield the rows for the first spelling of :since that gives any."""
        from sqlalchemy import text

        for spelling in self._spellings(query, since):
            parameters = {"since": spelling} if query.has_since else {}
            result = connection.execute(text(query.statement), parameters, execution_options={"yield_per": _CHUNK_ROWS})
            has_rows = False
            for rows in result.partitions(_CHUNK_ROWS):
                has_rows = True
                yield Chunk(list(result.keys()), rows)
            if has_rows:
                return

    def _spellings(self, query: Query, since: datetime) -> Sequence[object]:
        if not (self.is_sqlite and query.has_since):
            return [since]
        if since == BEGINNING:
            return _SQLITE_BEGINNINGS
        return [since.replace(tzinfo=None).isoformat(" ", "seconds")]

    def _timeout_message(self, query: Query) -> str:
        return (
            f"The database did not answer “{query.name}” within {self._timeout:g} seconds. Check that it is running "
            f"and not locked, ask for fewer rows, or allow more seconds in {TIMEOUT_VARIABLE}."
        )

    def _connection_failure(self, error: Exception) -> str:
        if self.is_sqlite:
            return f"The SQLite database cannot be opened. Check that the file in {ADDRESS_VARIABLE} exists."
        if _NO_SUCH_DATABASE.search(str(error)):
            return f"The server has no database of that name. Check the end of {ADDRESS_VARIABLE}."
        if _LOGIN_FAILED.search(str(error)):
            return f"The database refused the login. Check the user and the password in {ADDRESS_VARIABLE}."
        return f"The database cannot be reached. Check that it is running, and check {ADDRESS_VARIABLE}."

    def _query_failure(self, query: Query, error: Exception) -> str:
        if getattr(error, "connection_invalidated", False):
            return f"The connection to the database was lost during “{query.name}”. Check that it is running."
        cause = _first_line(getattr(error, "orig", None) or error)
        for secret in self._secrets:
            pattern = re.escape(secret)
            if len(secret) < _SHORTEST_TELLING_PART:
                pattern = rf"\b{pattern}\b"
            cause = re.sub(pattern, "…", cause, flags=re.IGNORECASE)
        return f"The database could not run “{query.name}”: {cause.rstrip('.')}. Check the query and the database."


def _first_line(error: BaseException) -> str:
    """Return the first line of a driver's error. pg8000 gives the server's fields, of which M is the message."""
    fields = next(iter(error.args), None)
    message = fields.get("M", error) if isinstance(fields, dict) else error
    return str(message).strip().partition("\n")[0]


def database_from_environment() -> Database:
    """Return the database that the environment names. That is the only place from which an address is ever taken."""
    address = os.environ.get(ADDRESS_VARIABLE, "").strip()
    if not address:
        raise InputError(f"Set {ADDRESS_VARIABLE} to the database's address, as in postgresql://reader@host/plant.")
    try:
        timeout = float(os.environ.get(TIMEOUT_VARIABLE) or DEFAULT_TIMEOUT)
    except ValueError:
        raise InputError(f"{TIMEOUT_VARIABLE} must be a number of seconds, such as 60.") from None
    return Database(address, check_number(TIMEOUT_VARIABLE, timeout, 0, _LONGEST_TIMEOUT))


def _parsed(address: str) -> Any:
    """Return the address as SQLAlchemy's URL."""
    try:
        from sqlalchemy import make_url
    except ImportError:
        raise InputError("Reading a database needs SQLAlchemy. In the checkout, run: pip install '.[sql]'") from None
    try:
        return make_url(address.strip())
    except Exception:
        pass  # The error is raised below, where it has no trace of the one that quotes the address.
    raise InputError(
        f"{ADDRESS_VARIABLE} is not a database address. Write it as in postgresql://user@host/database or "
        "sqlite:///file.db. In a password, write @ as %40."
    )


def _engine_for(address: str, timeout: float) -> Any:
    """Return an engine that makes a new connection for each query, so that a restart of the server does no harm."""
    url = _parsed(address)
    from sqlalchemy import NullPool, create_engine

    if url.drivername in ("postgresql", "postgres"):
        driver = next(filter(find_spec, _POSTGRESQL_DRIVERS), _POSTGRESQL_DRIVERS[0])
        url = url.set(drivername=f"postgresql+{driver}")
    try:
        options: dict[str, Any] = {}
        if url.get_backend_name() == "sqlite":
            options["creator"] = lambda: _read_only_sqlite(url.database or "", timeout)
        elif url.get_driver_name() in _TAKE_CONNECT_TIMEOUT and "connect_timeout" not in url.query:
            options["connect_args"] = {"connect_timeout": int(timeout) + 1}
        engine = create_engine(url, poolclass=NullPool, **options)
    except ImportError as error:
        module = (error.name or url.get_driver_name()).partition(".")[0]
        problem = f"The driver for this database is not installed. Run: pip install '{_PACKAGES.get(module, module)}'"
    except Exception:
        problem = (
            f"{ADDRESS_VARIABLE} names a kind of database or an option that is not known. It usually begins with "
            "postgresql://, mysql+pymysql://, mssql+pyodbc:// or sqlite:///. "
            "For another kind, install its SQLAlchemy dialect."
        )
    else:
        for name in ("sqlalchemy", engine.dialect.driver):
            _silence_log(name)
        return engine
    raise InputError(problem)


def _read_only_sqlite(path: str, timeout: float) -> sqlite3.Connection:
    """Open a SQLite file that must exist already. The address may give it as a path or as a file: URI."""
    uri = path if path.startswith("file:") else Path(path).absolute().as_uri()
    return sqlite3.connect(f"{uri}?mode=ro", timeout=timeout, uri=True)


def _silence_log(name: str) -> None:
    logger = logging.getLogger(name)
    if logger.propagate:
        logger.addHandler(logging.NullHandler())
        logger.propagate = False
