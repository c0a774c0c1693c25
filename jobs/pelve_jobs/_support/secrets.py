"""Keep the tokens in URLs out of logs, errors, the ledger and alerts. Only a web host is shown."""

import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import wraps
from typing import Any, ParamSpec, TypeVar
from urllib.parse import quote, unquote

_P = ParamSpec("_P")
_R = TypeVar("_R")

# SQLAlchemy's schemes may have an underscore, as in oracle+cx_oracle.
_START = r"\b[a-z][a-z0-9+._-]+://"
_URL = re.compile(rf"""(?i){_START}(?:[^\s"\\]|\\.)*(?<![;:,')>])""")
_HOST = re.compile(r"(?i)https?://(?:[^/?#]*@)?([\w.-]+|\[[\da-f:]+\])(:\d+)?(?=[/?#]|$)")
# A URL that was taken for a file's path has lost a slash, and on Windows turned the other.
_AS_PATH = re.compile(r"(?i)\b([a-z][a-z0-9+._-]+):[/\\](?![/\\])(?=\S*(?:@|\?\w+=))")
_PASSWORD = re.compile(r"://[^:/]*:(.+)@")
_SECRET_VALUE = re.compile(r"(?i)[?&;][\w-]*(?:token|key|secret|password|pwd|sig)[\w-]*=([^&;#]+)")
# As in a database's connection string: `host=db password=x`, or `UID=me;PWD={x}`.
_PASSWORD_SETTING = re.compile(r"(?i)\b(password|pwd)=(?:\{[^}]*\}|'[^']*'|[^\s;&]+)")
_HIDDEN = "..."
_SHORTEST_SECRET = 6

# Where a URL with a space ends cannot be told from a text, so the config's URLs are remembered.
_replacements: dict[str, str] = {}


def host_of(url: str) -> str:
    """The scheme and host. Other services keep their token in the host, so it is hidden too."""
    scheme, host = url.partition("://")[0], _HOST.match(url)
    return f"{scheme}://{host[1] + (host[2] or '') if host else _HIDDEN}"


def private_parts(url: str) -> list[str]:
    """What precedes and follows the host."""
    rest, host = url.partition("://")[2], _HOST.match(url)
    return [url[: host.start(1)].partition("://")[2], url[host.end() :]] if host else [rest]


def _spellings(text: str) -> set[str]:
    """As Python, JSON, a request and a file's path would quote it."""
    quoted = repr(text)[1:-1], json.dumps(text)[1:-1], json.dumps(text, ensure_ascii=False)[1:-1]
    sent = quote(text, safe="%/:?=&@#+,;"), unquote(text)
    return {text, *quoted, *sent, re.sub(r"/+(\./)*", "/", text).rstrip("/")}


def _urls_in(value: Any) -> Iterator[str]:
    if isinstance(value, os.PathLike):
        value = _AS_PATH.sub(r"\1://", os.fsdecode(value))
    if isinstance(value, dict):
        # A key such as `url_variable` names a variable of the environment that holds URLs.
        variables = [str(name) for key, name in value.items() if str(key).endswith("_variable")]
        held = [os.environ.get(name, "") for name in variables]
        value = [*value, *value.values(), *held, *" ".join(held).split()]
    if isinstance(value, list | tuple):
        for item in value:
            yield from _urls_in(item)
    elif isinstance(value, str) and (start := re.search(_START, value, re.IGNORECASE)):
        yield value[start.start() :]
    elif isinstance(value, str) and re.search(r"\?\w+=", value):  # its scheme was left out
        yield f"http://{value}"


def remember_urls(settings: Any, *, only: bool) -> None:
    """Hide the URLs anywhere in these settings from now on, and with `only` no earlier ones."""
    global _replacements
    found = {} if only else dict(_replacements)
    for url in _urls_in(settings):
        # A driver or a server may quote the password or the token alone.
        alone = *_PASSWORD.findall(url), *_SECRET_VALUE.findall(url)
        for part in (*private_parts(url), url.partition("?")[2], *alone):
            if len(part) >= _SHORTEST_SECRET:
                found |= dict.fromkeys(_spellings(part), _HIDDEN)
        found |= dict.fromkeys(_spellings(url), host_of(url))
    _replacements = dict(sorted(found.items(), key=lambda item: -len(item[0])))


def without_secrets(text: str) -> str:
    """The text with each URL cut to its host, since any other part may hold a token."""
    for secret, shown in _replacements.items():
        # The end of a file's path may happen to equal a URL's path.
        before = r"(?<!\w)" if secret.startswith("/") else ""
        # A password such as "postgres" must not break up the scheme by which a URL is found.
        text = re.sub(rf"{before}{re.escape(secret)}(?![\w+]*://)", shown, text)
    text = _URL.sub(lambda url: host_of(url[0]), _AS_PATH.sub(r"\1://", text))
    return _PASSWORD_SETTING.sub(rf"\1={_HIDDEN}", text)


class RedactedError(Exception):
    """Stands in for an error whose text held a secret and could not be changed."""


def _has_secret(text: str) -> bool:
    return without_secrets(text) != text


def _cleaned(value: Any) -> Any:
    text = value if isinstance(value, str) else repr(value)
    return without_secrets(text) if _has_secret(text) else value


def _words_itself(error: BaseException) -> bool:
    """Whether a class other than Python's own makes the error's text, maybe not from its `args`."""
    classes = (each for each in type(error).__mro__ if each.__module__ != "builtins")
    return any({"__str__", "__repr__"} & vars(each).keys() for each in classes)


def redacted(error: BaseException, done: dict[int, BaseException] | None = None) -> BaseException:
    """The error without secrets in its text, notes, causes or members. It is changed in place.

    Where that is not enough, as with an error that words itself, another one takes its place.
    """
    done = {} if done is None else done
    if id(error) in done:
        return done[id(error)]
    done[id(error)] = clean = error
    if isinstance(error, BaseExceptionGroup):
        members = [redacted(member, done) for member in error.exceptions]
        if members != list(error.exceptions) or _has_secret(error.message):
            clean = BaseExceptionGroup(without_secrets(error.message), members)
    else:
        error.args = tuple(map(_cleaned, error.args))
        for name in ("strerror", "filename", "filename2", "reason", "msg", "text"):
            with suppress(AttributeError):
                if (value := getattr(error, name)) is not None:
                    setattr(error, name, _cleaned(value))
        if _words_itself(error) and (_has_secret(str(error)) or _has_secret(repr(error))):
            clean = RedactedError(without_secrets(f"{type(error).__name__}: {error}"))
    done[id(error)] = clean
    if notes := getattr(error, "__notes__", None):
        clean.__notes__ = list(map(_cleaned, notes))
    cause, context, suppressed = error.__cause__, error.__context__, error.__suppress_context__
    clean.__cause__ = None if cause is None else redacted(cause, done)
    clean.__context__ = None if context is None else redacted(context, done)
    clean.__suppress_context__ = suppressed
    return clean.with_traceback(error.__traceback__)


def hiding_secrets(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """The function, with no secret in the errors that it raises, nor a URL of its arguments."""

    @wraps(function)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        try:
            return function(*args, **kwargs)
        except BaseException as error:  # Ctrl-C too carries the error that was being handled
            remember_urls([args, kwargs], only=False)
            clean = redacted(error)
        raise clean  # outside the handler, which would chain the original to it

    return call
