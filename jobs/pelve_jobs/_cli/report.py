"""`pelve report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from pelve_jobs._cli.options import DEFAULT_CONFIG, ConfigOption, reading_store
from pelve_jobs._cli.output import check_output, say
from pelve_jobs._report.writing import write_report


def report(
    path: ConfigOption = DEFAULT_CONFIG,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="The .html file. Default: the config's report.path."),
    ] = None,
) -> None:
    """Each run writes it too, unless `report.refresh` is false.

    \b
    pelve report --config pelve-demo/pelve.toml --output today.html
    """
    with reading_store(path) as config:
        output = output or config.report_path
        check_output(output, ".html")
        write_report(config, output)
    say(f"Wrote {output}; open it in a browser. It needs no network.")
