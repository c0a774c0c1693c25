"""The release check passes on additions, and fails on removals and changes."""

import importlib.util
import json
from pathlib import Path
from typing import Annotated, Literal

import pytest
import typer
from pydantic import BaseModel, create_model

import pelve_frames as pf
import pelve_storage
from pelve_jobs._config import sources

pytest.importorskip("griffe")
_spec = importlib.util.spec_from_file_location(
    "release_check", Path(__file__).parents[2] / "tools/release_check.py"
)
check = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(check)


def changes():
    return check.breaking_changes(json.loads(check.RECORD.read_text()), check.describe())


def replace_section(monkeypatch, name, annotation, default=...):
    config = create_model("Config", __base__=check.Config, **{name: (annotation, default)})
    monkeypatch.setattr(check, "Config", config)


def test_additions_and_a_new_store_format_pass(monkeypatch):
    def returns(column, kind: Literal["log", "simple", "percent"] = "log", *, periods=1): ...

    monkeypatch.setattr(pf, "returns", returns)
    monkeypatch.setattr(pelve_storage, "FORMAT_VERSION", 99)
    replace_section(monkeypatch, "colour", str, "blue")
    assert changes() == []


def test_a_changed_function_fails(monkeypatch):
    def returns(prices, kind: Literal["simple"] = "simple"): ...

    monkeypatch.setattr(pf, "returns", returns)
    monkeypatch.delattr(type(check.pl.col("x").risk), "pelve")
    assert set(changes()) >= {
        "pelve_frames.returns: parameter was removed: column",
        "pelve_frames.returns: parameter default was changed: kind",
        "pelve_frames.returns(kind): choices lost 'log'",
        "Expr.risk.pelve: removed",
    }


def test_a_changed_command_fails(monkeypatch):
    def status(config: Annotated[Path, typer.Option("--config")] = Path("other.toml")): ...

    monkeypatch.setattr(check.app, "registered_commands", list(check.app.registered_commands))
    check.app.command()(status)
    assert set(changes()) == {
        "pelve status --config: default changed from 'pelve.toml' to 'other.toml'",
        "pelve status -c: removed",
        "pelve status --json: removed",
    }


def test_a_dropped_or_newly_required_key_fails(monkeypatch):
    class Store(BaseModel):
        path: str = "store"
        owner: str

    replace_section(monkeypatch, "store", Store, Store(owner="me"))
    assert changes() == ["config store keep_days: removed", "config store owner: is now required"]


def test_a_key_dropped_from_one_kind_of_source_fails(monkeypatch):
    fields = {
        key: (field.annotation, field.default)
        for key, field in sources.YahooSection.model_fields.items()
        if key != "pause_seconds"
    }
    section = create_model("Yahoo", __base__=sources.SourceSection, **fields)
    monkeypatch.setitem(sources.KINDS, "yahoo", section)
    assert changes() == ["config source(yahoo) pause_seconds: removed"]
