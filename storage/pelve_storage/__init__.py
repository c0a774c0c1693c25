"""The store of prices and results: Delta tables, and a ledger of the runs that wrote them."""

from pelve_storage._errors import StoreError
from pelve_storage._format import FORMAT_VERSION
from pelve_storage._store import Store

__all__ = ["FORMAT_VERSION", "Store", "StoreError"]
