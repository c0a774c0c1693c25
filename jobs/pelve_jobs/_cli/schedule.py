"""`pelve schedule`."""

from pelve_jobs._cli.options import DEFAULT_CONFIG, ConfigOption, LogOption, load
from pelve_jobs._monitor.scheduler import run_scheduler
from pelve_jobs._support.stopping import stop_on_signals


def schedule(path: ConfigOption = DEFAULT_CONFIG, log_format: LogOption = "plain") -> None:
    """A run that fails or leaves tickers missing is tried again. `pelve run` works meanwhile, and
    `pelve status` gives the next run. Stop it with Ctrl-C or SIGTERM.
    """
    config = load(path, log_format)
    with stop_on_signals() as stop:
        run_scheduler(path.resolve(), config, stop)
