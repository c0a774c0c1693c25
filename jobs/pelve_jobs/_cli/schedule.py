"""`pelve schedule`."""

import logging
import math
from contextlib import suppress

from pelve_jobs._cli.options import DEFAULT_CONFIG, ConfigOption, LogOption, load
from pelve_jobs._monitor.heartbeat import Heartbeat
from pelve_jobs._monitor.run import locked
from pelve_jobs._monitor.scheduler import Monitor, build_scheduler
from pelve_jobs._support.stopping import Stopped, stop_on_signals

_log = logging.getLogger(__name__)


def schedule(path: ConfigOption = DEFAULT_CONFIG, log_format: LogOption = "plain") -> None:
    """A run that fails or leaves tickers missing is tried again. The scheduler holds the store's
    lock, so stop it, with Ctrl-C or SIGTERM, before a `pelve run` by hand. `pelve status` checks on
    it.
    """
    config = load(path, log_format)
    with stop_on_signals() as stop, locked(config):
        monitor, heartbeat = Monitor(path.resolve(), config, stop), Heartbeat(config.store_path)
        scheduler = build_scheduler(monitor, heartbeat)
        _log.info(
            "Catching up, then running %g minutes after each close of %s",
            config.schedule.delay_minutes,
            monitor.exchange.name,
        )
        scheduler.start()
        with suppress(Stopped):
            stop.sleep(math.inf)
        _log.info("Stopping")
        scheduler.shutdown(wait=True)
        heartbeat.end()
