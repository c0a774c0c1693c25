"""The store of prices and results: Delta tables, and a ledger of the runs that wrote them.

`Store` reads one. `FORMAT_VERSION` is the number of the format that this release writes; it reads
that one and all earlier ones.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from pelve_storage._errors import StoreError
from pelve_storage._format import FORMAT_VERSION
from pelve_storage._store import Store

if TYPE_CHECKING:
    __version__: str
else:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("pelve-frames")
        raise AttributeError(f"module 'pelve_storage' has no attribute {name!r}")


__all__ = ["FORMAT_VERSION", "Store", "StoreError"]
