"""The store's errors."""


class StoreError(Exception):
    """The store cannot be read or written as asked."""


class StoreBusyError(StoreError):
    """Another process is writing to the store."""
