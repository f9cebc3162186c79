"""Databases for the tests and the benchmarks: a SQLite file, and a PostgreSQL server of their own on 127.0.0.1."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy

# These are unusual words, so that a test can tell if one of them is ever printed or saved.
USER = "quillon"
PASSWORD = "tarn-7Wexford"
DATABASE = "brindlemoor"


def postgresql_programs():
    """Return the folder with PostgreSQL's server programs, or None if they are not installed."""
    initdb = shutil.which("initdb") or next(Path("/usr/lib/postgresql").glob("*/bin/initdb"), None)
    return Path(initdb).parent if initdb else None


class PostgreSQL:
    """A new server in a folder. It refuses to run as root, so root runs it as the user "nobody"."""

    def __init__(self, folder):
        self._folder = folder
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        self._user = "nobody" if is_root else None
        if is_root:
            shutil.chown(folder, self._user)
        with socket.socket() as free:
            free.bind(("127.0.0.1", 0))
            self.port = free.getsockname()[1]
        self.address = f"postgresql://{USER}:{PASSWORD}@127.0.0.1:{self.port}/{DATABASE}"
        password_file = folder / "password"
        password_file.write_text(PASSWORD)
        password_file.chmod(0o644)
        self._run("initdb", "-U", USER, "--pwfile", password_file, "-A", "scram-sha-256", "-E", "UTF8", "--no-sync")
        self.start()
        execute(self.address.replace(DATABASE, "postgres"), f"CREATE DATABASE {DATABASE}")

    def _run(self, program, *arguments):
        command = [postgresql_programs() / program, "-D", self._folder / "data", *arguments]
        environment = os.environ | {"LC_ALL": "C"}
        subprocess.run(command, user=self._user, cwd=self._folder, env=environment, check=True, capture_output=True)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -c unix_socket_directories= -c fsync=off -c timezone=UTC"
        self._run("pg_ctl", "start", "-w", "-l", self._folder / "log", "-o", options)

    def stop(self):
        self._run("pg_ctl", "stop", "-w", "-m", "fast")


@contextmanager
def postgresql_server():
    with tempfile.TemporaryDirectory() as folder:
        server = PostgreSQL(Path(folder))
        try:
            yield server
        finally:
            server.stop()


def engine_for(address):
    url = address.replace("postgresql://", "postgresql+psycopg://")
    return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)


def execute(address, statement):
    """Run a statement as the plant's own software would, and return any rows."""
    with engine_for(address).connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        result = connection.exec_driver_sql(statement)
        return result.all() if result.returns_rows else None


def insert(address, rows, table="readings", **options):
    """Add rows to a table, which is made if it is not there."""
    with engine_for(address).begin() as connection:
        rows.to_sql(table, connection, index=False, if_exists="append", **options)
