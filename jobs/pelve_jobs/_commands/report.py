"""`pelve report`."""

from pathlib import Path

from pelve_jobs._config.model import Config
from pelve_jobs._output import check_output, say
from pelve_jobs._report.writing import write_report


def report(config: Config, output: Path | None) -> None:
    path = output or config.report_path
    check_output(path, ".html")
    write_report(config, path)
    say(f"Wrote {path}; open it in a browser. It needs no network.")
