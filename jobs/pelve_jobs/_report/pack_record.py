"""What reproduces a pack: the versions, the settings, the input's checksum and the command."""

import hashlib
import shlex
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

from pelve_jobs._analyses.backtest import Levels
from pelve_jobs._config.model import Config
from pelve_jobs._pipeline.absurd import absurd_among, config_note
from pelve_jobs._reading import ReadOptions
from pelve_jobs._reading.options import spell_as_flag
from pelve_jobs._report.pack import Facts
from pelve_jobs._support.errors import JobError
from pelve_jobs._support.progress import Note
from pelve_storage import Store

_INPUTS = ("prices", "data_flags", "tickers", "membership", "portfolio_returns", "book_risk")


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_facts(path: Path) -> Facts:
    if not path.is_dir():
        return [("Input", str(path)), ("SHA-256", _digest(path))]
    files = sorted(own for own in path.iterdir() if own.is_file() and own.name[0] != ".")
    listing = "".join(f"{_digest(own)}  {own.name}\n" for own in files)
    return [
        ("Input", f"{path}, a folder of {len(files):,} files"),
        ("SHA-256 of their checksums", hashlib.sha256(listing.encode()).hexdigest()),
    ]


def store_facts(config: Config, run: int) -> Facts:
    """List checksums and the settings that change results. URLs stay out: they may hold tokens."""
    store = Store(config.store_path)
    if store.last_run() != run:
        raise JobError("a run finished while the store was being read; give the command again")
    facts: Facts = [("Input", f"The store as run {run} left it. A later run changes the results.")]
    for name in _INPUTS:
        rows = store.scan(name, run=run).collect()
        if rows.height:
            content = rows.sort(rows.columns).write_csv().encode()
            facts.append((f"SHA-256 of {name}", hashlib.sha256(content).hexdigest()))
    flags = store.scan("data_flags", run=run).collect()
    if note := config_note(absurd_among(flags)):
        facts.append(Note(text=note, is_warning=True))
    flags = flags.drop_nulls("likely_error")
    if flags.height and not config.universe.exclude_likely_errors:
        text = f"Likely price errors in the store: {flags.height:,}. Those that the config does"
        text += " not exclude are tested as real; see `pelve status`."
        facts.append(Note(text=text, is_warning=True))
    keys = {"keep", "exclude", "exclude_likely_errors", "calendars"}
    changed = config.universe.model_dump(mode="json", include=keys, exclude_defaults=True)
    facts += [(f"universe.{key}", str(value)) for key, value in changed.items()]
    return [*facts, ("source.start", str(config.source.start))] if config.source.start else facts


def record(levels: Levels, reading: ReadOptions, source: list[str], output: Path) -> Facts:
    """List the command and versions. Defaults are written out, since they may change."""
    first = next(iter(levels.values()))[0]
    request, options = asdict(first.request), asdict(first.options)
    if first.request.forecasts or first.request.has_model:
        del options["min_samples"], options["method"]
    if request.pop("capital_method") != first.options.method:
        options.pop("method", None)  # naming it would change the capital's too
    if first.request.horizon == 1:
        del request["horizon"]
    request["ticker"] = request.pop("tickers")
    settings: dict[str, Any] = options | {"eps": tuple(sorted(levels))} | request | vars(reading)
    words, facts = ["pelve", "backtest", *source], []
    for name, value in settings.items():
        if value is None or value is False or value == () or callable(value):
            continue
        flag, values = spell_as_flag(name), value if isinstance(value, tuple) else (value,)
        words += [flag] if value is True else [word for v in values for word in (flag, str(v))]
        facts.append(f"{flag[2:].replace('-', ' ')}: {', '.join(map(str, values))}")
    libraries = ", ".join(f"{n} {version(n)}" for n in ("polars", "numpy", "scipy", "numba"))
    return [
        ("Command", shlex.join([*words, "-o", output.name])),
        ("Version", f"pelve-frames {version('pelve-frames')}"),
        ("Libraries", f"Python {python_version()}, {libraries}"),
        ("Made", f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"),
        ("Settings", "; ".join(facts)),
    ]
