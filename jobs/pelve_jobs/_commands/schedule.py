"""`pelve schedule`."""

import logging
import math
from contextlib import suppress
from pathlib import Path

from pelve_jobs._config.model import Config
from pelve_jobs._heartbeat import Heartbeat
from pelve_jobs._run import locked
from pelve_jobs._scheduler import Monitor, build_scheduler
from pelve_jobs._stopping import Stopped, stop_on_signals

_log = logging.getLogger(__name__)


def schedule(path: Path, config: Config) -> None:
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
