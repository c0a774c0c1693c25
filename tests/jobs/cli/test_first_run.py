"""What a command says while it compiles, and what the demo leaves unsaid."""

import json
import logging

import pytest

from pelve_jobs._support import progress

KERNELS = logging.getLogger("pelve_frames.compiling")
MESSAGE = "Compiling the kernel %s; this takes some seconds, once"


@pytest.fixture(autouse=True)
def new_process(monkeypatch):
    monkeypatch.setattr(progress._handler, "filters", [progress._OneCompilingNotice()])
    yield
    progress.start_logging()


@pytest.mark.parametrize("options", [{}, {"as_json": True}, {"brief": True}])
def test_compiling_is_mentioned_once(capsys, options):
    progress.start_logging(**options)
    for kernel in ("slide_tail", "add_members"):
        KERNELS.info(MESSAGE, kernel)
    [line] = capsys.readouterr().err.splitlines()
    said = json.loads(line)["message"] if "as_json" in options else line
    assert said.endswith("compiles the calculations that it needs, which takes some seconds")


def test_the_demos_log_keeps_steps_and_problems(capsys):
    log = logging.getLogger("pelve_jobs._sources.file")
    progress.start_logging(brief=True)
    log.info("File: prices.parquet")
    list(progress.tracked([1], "Reading prices"))
    log.warning("The disk is full")
    assert capsys.readouterr().err == "Reading prices\nThe disk is full\n"
    progress.start_logging()
    log.info("File: prices.parquet")
    assert "INFO    File" in capsys.readouterr().err
