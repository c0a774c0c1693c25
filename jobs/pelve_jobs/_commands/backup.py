"""`pelve backup`."""

from pathlib import Path

from pelve_jobs._config.model import Config
from pelve_jobs._errors import UsageError
from pelve_jobs._output import say
from pelve_storage._backup import back_up
from pelve_storage._disk import names_in


def backup(config: Config, folder: Path) -> None:
    store, target = config.store_path.resolve(), folder.resolve()
    if target.is_relative_to(store):
        raise UsageError(f"{folder} is inside the store; choose a folder outside {store}")
    if target.is_file() or set(names_in(target)) - {"lost+found"}:
        raise UsageError(
            f"{folder} is not an empty folder; a backup overwrites nothing, so name a new one"
        )
    run = back_up(store, target)
    say(f"{folder} holds a verified copy of the store as of run {run}.")
    say(f"To restore it, put it in the place of {store}, or point store.path at it.")
