"""A griffe extension that describes the public names as a program finds them.

The site's API pages use it, since the source defines those names in private modules.
"""

import inspect
import pkgutil
import re
import sys
from pathlib import Path
from types import UnionType
from typing import Any, Union, get_args, get_origin

import griffe
import numpy as np
from numpy.typing import ArrayLike

sys.path.append(str(Path(__file__).parent))  # griffe loads this file by its path
from definitions import PUBLIC_MODULES

_PUBLIC = {f"{module.__name__}.{name}" for module in PUBLIC_MODULES for name in module.__all__}
_SEE_ALSO = re.compile(r"(?<=^See Also\n--------\n).*?(?=\n\n|\Z)", re.MULTILINE | re.DOTALL)
_ARRAY_LIKE = set(get_args(getattr(ArrayLike, "__value__", ArrayLike)))  # an alias from numpy 2.5


def _type(annotation: Any) -> str | None:
    """An annotation without the paths of modules, and with numpy's long unions by their names."""
    if annotation is inspect.Parameter.empty:
        return None
    if get_origin(annotation) in (Union, UnionType):
        options = get_args(annotation)
        if _ARRAY_LIKE.issubset(options):
            options = ["ArrayLike", *(option for option in options if option not in _ARRAY_LIKE)]
        return " | ".join(map(_type, options))
    if get_origin(annotation) is np.ndarray:
        return "ndarray"
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    text = re.sub(r"\b(?:[a-z_]\w*\.)+(?=\w)", "", text)
    return {"NoneType": "None", "_Array": "ArrayLike"}.get(text, text)


def _linked(name: str, path: str) -> str:
    """A name is looked for beside the object that mentions it, and then further out."""
    scopes = [path.rsplit(".", depth)[0] + "." for depth in range(1, path.count(".") + 1)]
    for scope in (*scopes, "pelve_frames.", ""):
        target = scope + name.removeprefix("pf.")
        owner, _, member = target.rpartition(".")
        if target in _PUBLIC or (owner in _PUBLIC and member in _members(owner)):
            return f"[`{name}`][{target}]"
    return f"`{name}`"


def _docstring(value: Any, path: str) -> griffe.Docstring:
    """griffe reads "See Also" as one paragraph, so it is made a list of links here."""

    def entry(found: re.Match[str]) -> str:
        names = ", ".join(_linked(name, path) for name in found[1].split(", "))
        return f"- {names}{':' if found[2] else ''}"

    def as_list(section: re.Match[str]) -> str:
        return re.sub(r"^([\w.]+(?:, [\w.]+)*)( :)?", entry, section[0], flags=re.MULTILINE)

    return griffe.Docstring(_SEE_ALSO.sub(as_list, inspect.getdoc(value) or ""), parser="numpy")


def _public_bases(cls: type) -> list[type]:
    names = {path.rpartition(".")[2] for path in _PUBLIC}
    return [base for base in cls.__mro__[1:] if base.__name__ in names]


def _members(path: str) -> list[str]:
    """A class's public methods and properties, except those that a public base describes."""
    cls = pkgutil.resolve_name(path)
    members = inspect.getmembers(cls, lambda x: inspect.isfunction(x) or isinstance(x, property))
    bases = _public_bases(cls) if inspect.isclass(cls) else []
    inherited = {(n, inspect.getdoc(x)) for base in bases for n, x in inspect.getmembers(base)}
    return [n for n, x in members if n[0] != "_" and (n, inspect.getdoc(x)) not in inherited]


def _function(name: str, function: Any) -> griffe.Function:
    signature = inspect.signature(function)
    parameters = [
        griffe.Parameter(
            parameter.name,
            annotation=_type(parameter.annotation),
            kind=griffe.ParameterKind[parameter.kind.name.lower()],
            default=None if parameter.default is parameter.empty else repr(parameter.default),
        )
        for parameter in signature.parameters.values()
    ]
    returns = _type(signature.return_annotation)
    return griffe.Function(name, parameters=griffe.Parameters(*parameters), returns=returns)


def describe(path: str) -> griffe.Object:
    name, value = path.rpartition(".")[2], pkgutil.resolve_name(path)
    if inspect.isclass(value):
        described = griffe.Class(name, bases=[base.__name__ for base in _public_bases(value)])
        for member in _members(path):
            described.set_member(member, describe(f"{path}.{member}"))
        if "\nParameters\n" in inspect.getdoc(value):  # users do not construct the others
            described.set_member("__init__", _function("__init__", value.__init__))
    else:
        described = _function(name, value) if callable(value) else griffe.Attribute(name)
    described.docstring = _docstring(value, path)
    described.docstring.parent = described
    return described


class RuntimeApi(griffe.Extension):
    def on_package(self, *, pkg: griffe.Module, **kwargs: Any) -> None:
        for path in _PUBLIC:
            package, _, inner = path.partition(".")
            if package != pkg.name:
                continue
            if callable(pkgutil.resolve_name(path)):
                described = describe(path)
            else:  # only the source has a constant's docstring
                source = pkg[inner]
                described = griffe.Attribute(inner, value=source.value, docstring=source.docstring)
            pkg.del_member(inner)
            pkg.set_member(inner, described)
