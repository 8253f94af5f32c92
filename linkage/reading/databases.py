"""A table or a query on a database server, streamed through SQLAlchemy.

The messages of drivers are never shown, as they may quote the URL or a row.
"""

import csv
import hashlib
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

from estimation.errors import InputError
from linkage.reading.rows import csv_query
from linkage.reading.source import Database, Source, Table, find_columns
from linkage.reading.typed import cell_text

if TYPE_CHECKING:
    from sqlalchemy import Connection, Engine
    from sqlalchemy.exc import DBAPIError

# Seconds before each further attempt: enough for a pool to reconnect, and then for a failover.
RETRY_DELAYS = (0.5, 2.0, 8.0)
_ROWS_AT_ONCE = 10_000
# With these, a server that has gone silent is given up within about two minutes.
_POSTGRESQL_PATIENCE = {"connect_timeout": 20, "keepalives_idle": 60, "keepalives_interval": 10}
# Standard SQLSTATE codes, by their start.
_PASSING = ("08", "40", "53", "57P")
_REFUSALS = {
    "42P01": 'There is no such table. Check its name and its schema, as in table = "schema.name"',
    "42703": "The query names a column that does not exist. Correct it",
    "42501": "The account may not read it. Ask for the right to SELECT from it",
    "25006": "The query tries to write. Give one that only reads",
    "57014": "The server cancelled it, perhaps at its time limit. Ask for a longer one",
    "42": "The query is not valid, or is not one SELECT. Try it in the database's own client",
}
_NO_ENTRY = re.compile(
    "authentication|password|does not exist|pg_hba|denied|unknown database|login failed|"
    "invalid connection option|unable to open|not permitted",
    re.IGNORECASE,
)


class Unreachable(RuntimeError):
    """A server did not answer, or kept dropping the connection. The message is safe to log."""


def database_table(source: Source, folder: Path) -> Table:
    """All the rows, or an error. Each attempt starts afresh, so no rows of a broken one are kept.

    A server returns rows in any order, so they are sorted, and their hash ignores the order.
    """
    engine, path = _engine(source), folder / "fetched.csv"
    from sqlalchemy.exc import DBAPIError

    try:
        for delay in (*RETRY_DELAYS, None):
            connected = False
            try:
                with engine.connect() as connection, _rows(source, connection) as rows:
                    connected = True
                    header, digest = _spool(source, rows, path)
                break
            except DBAPIError as error:
                _refuse_unless_passing(source, error, connected or error.statement is not None)
            if delay is None:
                raise Unreachable(
                    f"The database of {source.label} could not be reached, or dropped the "
                    f"connection, {len(RETRY_DELAYS) + 1} times. No rows were used. Check the "
                    "host and port in its URL and that the server is up, and run again."
                )
            time.sleep(delay)
    finally:
        engine.dispose()
    query, parameters = csv_query(path, [f"c{i}" for i in range(len(header))], ",")
    read_as = {"format": engine.dialect.name} | ({"table": source.table} if source.table else {})
    table = Table(header, f"{query} ORDER BY ALL", parameters, read_as)
    return replace(table, content={"bytes": path.stat().st_size, "sha256": digest})


def _engine(source: Source) -> "Engine":
    assert isinstance(source.data, Database)
    try:
        import sqlalchemy
    except ImportError:
        raise InputError(
            f"A database, as for {source.label}, needs an extra: pip install 'darkfigure[sql]'."
        ) from None
    variable = source.data.variable
    advice = f"Set {variable} to a URL such as postgresql://USER:PASSWORD@HOST/DATABASE"
    if not (given := os.environ.get(variable, "").strip()):
        raise InputError(f"The environment variable of {source.label} is not set. {advice}.")
    try:
        url = sqlalchemy.make_url(re.sub("^postgres(ql)?://", "postgresql+psycopg://", given))
        if "@" in (url.host or ""):  # the rest of a password would be looked up as a host
            raise ValueError
        options = _POSTGRESQL_PATIENCE if url.drivername.startswith("postgresql+psycopg") else {}
        return sqlalchemy.create_engine(
            url,
            connect_args={key: value for key, value in options.items() if key not in url.query},
            poolclass=sqlalchemy.NullPool,
        )
    except ImportError as error:
        needs = (
            "'darkfigure[sql]'"
            if "psycopg" in str(error) and "psycopg2" not in str(error)
            else error.name
        )
        raise InputError(
            f"The driver for the database of {source.label} is missing: pip install {needs}."
        ) from None
    except (sqlalchemy.exc.ArgumentError, ValueError, TypeError):
        raise InputError(
            f"The URL of {source.label} cannot be understood, or is for an unknown kind of server. "
            f"{advice}, with %40 for an @ in the password."
        ) from None


@contextmanager
def _rows(source: Source, connection: "Connection") -> Iterator[Any]:
    """In a transaction that is never committed, and that may not write where it can be told so."""
    import sqlalchemy

    assert isinstance(source.data, Database)
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
        connection.exec_driver_sql("SET LOCAL TimeZone = 'UTC'")
        connection.exec_driver_sql("SET LOCAL DateStyle = 'ISO'")
    elif connection.dialect.name in ("mysql", "mariadb"):
        connection.exec_driver_sql("START TRANSACTION READ ONLY")
    if connection.dialect.driver == "psycopg":
        from psycopg.types.string import TextLoader

        driver: Any = connection.connection.driver_connection
        for kind in ("date", "timestamp", "timestamptz"):  # Python has no date "infinity"
            driver.adapters.register_loader(kind, TextLoader)
    streamed = connection.execution_options(yield_per=_ROWS_AT_ONCE)
    if source.data.query is not None:
        query = source.data.query.strip().rstrip(";")
        result = streamed.exec_driver_sql(query, execution_options={"no_parameters": True})
    else:
        schema, _, name = (source.table or "").rpartition(".")
        table = sqlalchemy.table(name, schema=schema or None)
        result = streamed.execute(sqlalchemy.select(sqlalchemy.text("*")).select_from(table))
    with result:
        if not result.returns_rows:
            raise InputError(f"The query of {source.label} returns no rows. Give one SELECT.")
        yield result


def _spool(source: Source, rows: Any, path: Path) -> tuple[list[str], str]:
    """Write the rows as CSV. Return their header, and a hash of it and the sum of their hashes."""
    header, total = [str(name) for name in rows.keys()], 0  # noqa: SIM118
    find_columns(source, header, ())
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_ALL)
        writer.writerow(f"c{i}" for i in range(len(header)))
        for batch in rows.partitions(_ROWS_AT_ONCE):
            texts = [[cell if type(cell) is str else _text(cell) for cell in row] for row in batch]
            writer.writerows(texts)
            total += sum(int.from_bytes(_digest(row)) for row in texts)
    return header, _digest([*header, str(total)]).hex()


def _digest(texts: list[str]) -> bytes:
    return hashlib.sha256("\0".join(texts).encode("utf-8", "replace")).digest()


def _text(cell: object) -> str:
    if isinstance(cell, datetime) and cell.tzinfo:
        return str(cell.astimezone(UTC))
    if isinstance(cell, Decimal):
        return "" if cell.is_nan() else re.sub(r"\.0+$", "", f"{cell:f}")
    if isinstance(cell, bool):
        return str(cell).lower()
    return cell_text(bytes(cell) if isinstance(cell, memoryview) else cell)


def _refuse_unless_passing(source: Source, error: "DBAPIError", connected: bool) -> None:
    state = str(getattr(error.orig, "sqlstate", None) or getattr(error.orig, "pgcode", None) or "")
    if error.connection_invalidated or state.startswith(_PASSING):
        return
    if connected:
        cause = next(
            (text for start, text in _REFUSALS.items() if state.startswith(start)),
            "Check the table or the query in the database's own client",
        )
        code = f" (SQLSTATE {state})" if re.fullmatch(r"\w{5}", state) else ""
        raise InputError(
            f"The database of {source.label} refused to be read{code}. {cause}."
        ) from None
    if _NO_ENTRY.search(str(error.orig)):
        raise InputError(
            f"The database of {source.label} refused the connection. Check the user, the password "
            "and the database's name in its URL."
        ) from None
