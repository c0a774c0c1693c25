"""`pelve backup`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from pelve_jobs._cli.options import DEFAULT_CONFIG, ConfigOption, load
from pelve_jobs._cli.output import say
from pelve_jobs._support.errors import UsageError
from pelve_storage.engine import back_up, names_in


def backup(
    folder: Annotated[Path, Argument(help="A new or empty folder, which becomes the copy.")],
    path: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """This is safe while the scheduler runs. The copy is verified. To restore it, put it in the
    place of the store, or point `store.path` at it.

    \b
    pelve backup backups/today --config pelve-demo/pelve.toml
    """
    store, target = load(path).store_path.resolve(), folder.resolve()
    if target.is_relative_to(store):
        raise UsageError(f"{folder} is inside the store; choose a folder outside {store}")
    if target.is_file() or set(names_in(target)) - {"lost+found"}:
        raise UsageError(
            f"{folder} is not an empty folder; a backup overwrites nothing, so name a new one"
        )
    run = back_up(store, target)
    say(f"{folder} holds a verified copy of the store as of run {run}.")
    say(f"To restore it, put it in the place of {store}, or point store.path at it.")
