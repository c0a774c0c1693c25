"""Expressions in a fresh process, in a Dask cluster, and from an install that cannot be written."""

import os
import pickle
import re
import shutil
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import pelve_frames as pf

ROOT = Path(__file__).parents[3]


@pytest.mark.slow
def test_expressions_and_lazy_frames_survive_plain_pickle():
    frame = pl.DataFrame(
        {"day": range(300), "x": np.exp(np.random.default_rng(0).normal(size=300))}
    )
    returns = pf.returns("x")
    expressions = {
        "whole": pf.pelve(returns),
        "rows": pf.rolling_tail(returns, 100),
        "time": pf.rolling_pelve_by(returns, "day", "100i"),
        "interval": pf.rolling_pelve_interval(returns, 100),
        "filtered": pf.rolling_filtered_tail(returns, 100),
        "moment": pf.rolling_tail_moment(returns, 100),
    }
    code = (
        "import pickle, sys; sys.modules['cloudpickle'] = None\n"
        "frame, expressions, query = pickle.load(sys.stdin.buffer)\n"
        "pickle.dump([frame.select(**expressions), query.collect()], sys.stdout.buffer)"
    )
    sent = pickle.dumps((frame, expressions, frame.lazy().select(**expressions)))
    for result in pickle.loads(subprocess.check_output([sys.executable, "-c", code], input=sent)):
        assert_frame_equal(result, frame.select(**expressions))


@pytest.mark.slow
def test_the_dask_recipe_gives_the_local_result(tmp_path):
    [recipe] = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/how-to/distributed.md").read_text(), re.DOTALL
    )
    (tmp_path / "recipe.py").write_text(recipe)
    shutil.copytree(files("pelve_jobs") / "sample", tmp_path / "pelve-demo")
    subprocess.run([sys.executable, "recipe.py"], cwd=tmp_path, check=True, timeout=300)
    found = pl.read_parquet(tmp_path / "risk").sort("ticker", "date")
    expected = found.select(pf.rolling_pelve(pf.returns("value"), 500).over("ticker"))
    assert found["ticker"].n_unique() == 21
    assert found["pelve"].equals(expected["value"])


@pytest.mark.slow
def test_a_read_only_install_compiles_once_even_when_processes_race(tmp_path):
    package = tmp_path / "pelve_frames"
    shutil.copytree(ROOT / "pelve_frames", package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in its place stops even root from making the cache's folder.
    (package / "_kernels/__pycache__").touch()
    code = (
        "import logging, polars as pl, pelve_frames as pf; logging.basicConfig(level='INFO')\n"
        "print(pl.DataFrame({'x': range(100)}).select(pf.value_at_risk('x', losses=True)).item())"
    )
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "HOME": str(tmp_path)}

    def start():
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen(
            [sys.executable, "-c", code], cwd=tmp_path, env=environment, **pipes
        )

    racing = [process.communicate() for process in [start(), start()]]
    assert [out for out, _ in racing] == ["94.0\n"] * 2
    assert any("Compiling the kernel slide_tail" in log for _, log in racing)
    assert start().communicate() == ("94.0\n", "")


@pytest.mark.slow
def test_a_damaged_kernel_cache_heals(tmp_path):
    code = "import pelve_frames as pf; print(pf.value_at_risk(list(range(100)), losses=True))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}

    def printed():
        return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)

    assert printed() == "94.0\n"
    damages = {"*.nbi": lambda data: b"", "*.nbc": lambda data: data[: len(data) // 2]}
    for pattern, damage in damages.items():
        [path] = tmp_path.rglob(pattern)
        path.write_bytes(damaged := damage(path.read_bytes()))
        assert printed() == "94.0\n"
        assert path.read_bytes() != damaged
