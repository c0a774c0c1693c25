"""Fail if the public API, a command or a config key has changed since the release.

`released.json` describes the release, so the check needs no git history. Additions pass. To
describe a new release, run this with `--record` at its commit.

Names are looked up on the imported packages, as a user's program would look them up. So lazy
imports count, and it does not matter which private module defines a name.
"""

import inspect
import json
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import griffe
import polars as pl
from definitions import PUBLIC_MODULES, choices, commands, parameters, tables
from pydantic import ValidationError

import pelve_frames
import pelve_storage
from pelve_jobs._cli import build_app
from pelve_jobs._config.model import Config

app = build_app()
RECORD = Path(__file__).with_name("released.json")

# Each name maps to its traits: `signature`, `default`, `required`, `choices` and so on.
Traits = dict[str, Any]
Entries = Iterator[tuple[str, Traits]]

# For these traits a release promises only that the listed values stay.
_MAY_GROW = ("choices", "bases")
_SMALLEST_CONFIGS = {
    "file": {"source": {"kind": "file", "path": "prices.csv"}},
    "yahoo": {"source": {"kind": "yahoo"}, "universe": {"path": "tickers.csv"}},
}


def _choices(annotation: Any) -> Traits:
    return {"choices": values} if (values := choices(annotation)) else {}


@cache
def _source_of(package: str) -> Any:
    return griffe.load(package, search_paths=[Path(sys.modules[package].__file__).parents[1]])


def _describe_function(name: str, function: Any) -> Entries:
    declared = inspect.signature(function).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in declared]
    yield name, {"signature": str(inspect.Signature(bare))}
    for parameter in declared:
        if traits := _choices(parameter.annotation):
            yield f"{name}({parameter.name})", traits


def _describe_class(name: str, cls: type) -> Entries:
    public = {*pelve_frames.models.__all__, *pelve_storage.__all__}
    bases = [b for b in cls.__mro__[1:-1] if b.__module__ == "builtins" or b.__name__ in public]
    abstract = sorted(getattr(cls, "__abstractmethods__", ()))
    yield name, {"bases": [base.__name__ for base in bases], "abstract methods": abstract}
    if inspect.isfunction(cls.__init__):
        yield from _describe_function(f"{name}.__init__", cls.__init__)
    # Only the source shows the attributes that `__init__` sets.
    package, _, module = cls.__module__.partition(".")
    for member in _source_of(package)[f"{module}.{cls.__name__}".lstrip(".")].all_members:
        if not member.startswith("_"):
            yield from _describe_object(f"{name}.{member}", getattr(cls, member, None))


def _describe_object(name: str, value: Any) -> Entries:
    """Of a constant, such as `FORMAT_VERSION`, only the name is promised."""
    if inspect.isclass(value):
        yield from _describe_class(name, value)
    elif callable(value):
        yield from _describe_function(name, value)
    else:
        yield name, {}


def _describe_api() -> Entries:
    for module in PUBLIC_MODULES:
        for name in module.__all__:
            yield from _describe_object(f"{module.__name__}.{name}", getattr(module, name))
    namespace = pl.col("return").risk
    for name in dir(namespace):
        if not name.startswith("_"):
            yield from _describe_object(f"Expr.risk.{name}", getattr(namespace, name))


def _describe_command(name: str, command: Any) -> Entries:
    yield name, {}
    position = 0
    for parameter, annotation in parameters(command):
        traits = {"required": True} if parameter.required else {"default": parameter.default}
        traits |= _choices(annotation)
        if parameter.param_type_name == "argument":
            position += 1
            yield f"{name} argument-{position}", traits
            continue
        traits |= {"takes a value": not parameter.is_flag}
        traits |= {"may be repeated": True} if parameter.multiple else {}
        long, *others = *parameter.opts, *parameter.secondary_opts
        yield f"{name} {long}", traits
        yield from ((f"{name} {other}", {"stands for": long}) for other in others)


def _describe_key(name: str, field: Any) -> Entries:
    traits = {"required": True} if field.is_required() else {}
    if not (traits or tables(field.annotation)):
        traits["default"] = field.get_default(call_default_factory=True)
    yield name, traits | _choices(field.annotation)
    for table in tables(field.annotation):
        for key, inner in table.model_fields.items():
            yield from _describe_key(f"{name} {inner.alias or key}", inner)


def _is_accepted(config: dict[str, Any]) -> bool:
    try:
        Config.model_validate(config)
    except ValidationError:
        return False
    return True


def _describe_config() -> Entries:
    yield "config", {}
    for key, field in Config.model_fields.items():
        if key != "source":
            yield from _describe_key(f"config {field.alias or key}", field)
    # Which keys `[source]` takes depends on its kind, so each is tried on a config of that kind.
    for kind, config in _SMALLEST_CONFIGS.items():
        if not _is_accepted(config):
            continue
        name, source = f"config source({kind})", Config.model_validate(config).source
        yield name, {}
        for key, field in type(source).model_fields.items():
            if key in config["source"]:
                yield f"{name} {key}", {"required": True}
            elif _is_accepted(config | {"source": config["source"] | {key: getattr(source, key)}}):
                yield from _describe_key(f"{name} {key}", field)


def describe() -> dict[str, Traits]:
    """What the installed code offers, in the form that `released.json` has."""
    flags = (entry for named in commands(app).items() for entry in _describe_command(*named))
    entries = dict([*_describe_api(), *flags, *_describe_config()])
    return json.loads(json.dumps(entries, default=str))


def _signature_changes(old: str, new: str) -> Iterator[str]:
    modules = (griffe.visit("api", Path("api.py"), f"def function{s}: ...") for s in (old, new))
    for breakage in griffe.find_breaking_changes(*modules):
        parameter = breakage.old_value or breakage.new_value
        yield f"{breakage.kind.value.lower()}: {parameter.name}"


def _trait_changes(old: Traits, new: Traits) -> Iterator[str]:
    for trait, was in old.items():
        now = new.get(trait, "none")
        if trait == "signature" and trait in new:
            yield from _signature_changes(was, now)
        elif trait in _MAY_GROW:
            yield from (
                f"{trait} lost {value!r}" for value in was if value not in new.get(trait, ())
            )
        elif trait != "required" and now != was:
            yield f"{trait} changed from {was!r} to {now!r}"


def breaking_changes(released: dict[str, Traits], current: dict[str, Traits]) -> list[str]:
    """A line for each change that could break a program, command line or config of the release."""
    changes = []
    for name, traits in released.items():
        found = _trait_changes(traits, current[name]) if name in current else ["removed"]
        changes += [f"{name}: {change}" for change in found]
    for name, traits in current.items():
        was_required = released.get(name, {}).get("required")
        if traits.get("required") and not was_required and name.rpartition(" ")[0] in released:
            changes.append(f"{name}: is now required")
    return changes


def main() -> None:
    if sys.argv[1:] == ["--record"]:
        lines = (f"{json.dumps(name)}: {json.dumps(traits)}" for name, traits in describe().items())
        RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
        return
    released = json.loads(RECORD.read_text())
    if changes := breaking_changes(released, describe()):
        sys.exit("\n".join(["These changes break the release:", *changes]))
    print(f"All {len(released)} released names, flags and config keys are intact.")


if __name__ == "__main__":
    main()
