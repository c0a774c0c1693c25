"""A user's query, filtered by the database. No error here holds any part of the URL."""

import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any

import polars as pl

from pelve_jobs._support.errors import JobError, UsageError

if TYPE_CHECKING:
    from sqlalchemy import Connection

# A semicolon, or a string, a quoted name or a comment, in which one ends nothing.
_SEMICOLON = re.compile(r"""('[^']*'|"[^"]*"|--[^\n]*|/\*.*?\*/)|;""", re.DOTALL)


def _cause(error: Exception, connection: "Connection") -> str:
    """The first line of the driver's message, without the words of the URL."""
    text = str(getattr(error, "orig", error)).strip().partition("\n")[0]
    url = connection.engine.url
    options = (value for values in url.normalized_query.values() for value in values)
    parts = url.password, url.username, url.host, url.port, url.database, *options
    for part in sorted((str(part) for part in parts if part), key=len, reverse=True):
        text = re.sub(rf"(?<!\w){re.escape(part)}(?!\w)", "...", text)
    return text


class Query:
    """`key` names the query in messages. Its text is a subquery, and all values are bound."""

    def __init__(self, connection: "Connection", text: str, key: str) -> None:
        import sqlalchemy as sa

        self._connection, self._key = connection, key
        # SQLAlchemy would take :name for a parameter. The line break ends a closing comment.
        text = _SEMICOLON.sub(r"\1", text).replace(":", r"\:") + "\n"
        self._rows = sa.text(text).columns().subquery("given")
        names = self._read(sa.select(sa.text("*")).select_from(self._rows).where(sa.false()))
        self.columns = {name.lower(): name for name in names.columns}
        self._kinds: dict[str, pl.DataType] = {}

    def _column(self, name: str, kind: Any = None) -> Any:
        import sqlalchemy as sa

        return sa.column(self.columns[name], kind)

    def _kind(self, name: str) -> pl.DataType:
        """A column's type, from its least value, since a query without rows shows none."""
        import sqlalchemy as sa

        if name not in self._kinds:
            least = sa.select(sa.func.min(self._column(name)).label("least"))
            self._kinds[name] = self._read(least.select_from(self._rows)).dtypes[0]
        return self._kinds[name]

    def _is_before(self, day: date) -> Any:
        import sqlalchemy as sa

        if self._kind("date") == pl.String:  # PostgreSQL does not compare text with a date
            return self._column("date") < day.isoformat()
        return self._column("date", sa.Date) < day

    def _read(self, statement: Any) -> pl.DataFrame:
        try:
            rows = pl.read_database(statement, self._connection, infer_schema_length=None)
            return rows.with_columns(pl.col(pl.String).str.strip_chars())  # char(n) is padded
        except Exception as error:
            cause = _cause(error, self._connection)
        # Raised out here, so that no traceback carries the driver's error.
        raise JobError(f"{self._key} failed: {cause}; check the query and the database")

    def tickers(self) -> pl.Series:
        import sqlalchemy as sa

        statement = sa.select(self._column("ticker")).distinct().select_from(self._rows)
        return self._read(statement).to_series().drop_nulls()

    def totals(self, before: date) -> dict[str, str]:
        """Each ticker's count and sum of prices before a day, which any correction changes."""
        import sqlalchemy as sa

        ticker, price = self._column("ticker"), self._column("price")
        # Prices that are text cannot be added up everywhere, so they are only counted.
        total = (sa.func.sum if self._kind("price").is_numeric() else sa.func.count)(price)
        statement = sa.select(ticker, sa.func.count(price).label("n"), total.label("total"))
        statement = statement.select_from(self._rows).where(self._is_before(before))
        rows = self._read(statement.group_by(ticker)).rows()
        return {name: f"{count} {float(total or 0):.10g}" for name, count, total in rows}

    def rows(
        self, first: date | None, last: date | None, tickers: Collection[str] | None = None
    ) -> pl.DataFrame:
        """The rows of these days and tickers. A query without `date` gives all its rows."""
        import sqlalchemy as sa

        statement = sa.select(sa.text("*")).select_from(self._rows)
        if first and "date" in self.columns:
            statement = statement.where(~self._is_before(first))
        if last and "date" in self.columns:  # the column may hold times of day
            statement = statement.where(self._is_before(last + timedelta(1)))
        if tickers is not None:
            statement = statement.where(self._column("ticker").in_(sorted(tickers)))
        return self._read(statement)


def _connect(variable: str) -> "Connection":
    try:
        import sqlalchemy as sa
    except ImportError:
        raise UsageError(
            "a database needs the extra `database`; run `pip install 'pelve-frames[database]'`"
        ) from None
    if not (url := os.environ.get(variable, "").strip()):
        raise UsageError(f"the environment variable {variable} is not set; put the URL in it")
    # A driver's message may quote the host, the user or the password, so none is passed on.
    failure: JobError
    try:
        return sa.create_engine(url, poolclass=sa.NullPool).connect()
    except ImportError as error:
        failure = UsageError(f"the URL in {variable} needs the driver {error.name}; install it")
    except (sa.exc.ArgumentError, ValueError):
        failure = UsageError(f"{variable} holds no SQLAlchemy URL of a known kind of database")
    except Exception as error:
        failure = JobError(
            f"the database of {variable} cannot be reached ({type(error).__name__}); check that it "
            "is up, and the URL's host, user and password"
        )
    raise failure


@contextmanager
def opened(variable: str, text: str, key: str) -> Iterator[Query]:
    """The query on the database whose URL is in `variable`. Nothing is ever committed to it."""
    with _connect(variable) as connection:
        yield Query(connection, text, key)
