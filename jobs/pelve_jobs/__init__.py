"""The daily job and the file reader: the `pelve` command, and the names in `__all__`."""

from importlib import import_module
from typing import TYPE_CHECKING

from pelve_jobs._support.errors import JobError
from pelve_jobs._support.secrets import hiding_secrets

if TYPE_CHECKING:
    from pelve_jobs._monitor.run import run
    from pelve_jobs._reading.public import read_series

    __version__: str
else:
    # These load on first use, so that `pelve --help` stays quick.
    _MODULE_OF = {"run": "_monitor.run", "read_series": "_reading.public"}

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("pelve-frames")
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'pelve_jobs' has no attribute {name!r}")
        function = hiding_secrets(getattr(import_module(f"pelve_jobs.{_MODULE_OF[name]}"), name))
        # pickle finds a function by its module and name, and must find this very object.
        function.__module__ = __name__
        return globals().setdefault(name, function)


__all__ = ["JobError", "read_series", "run"]
