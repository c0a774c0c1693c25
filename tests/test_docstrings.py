"""Each public name's help stands alone."""

import doctest
import inspect
import pickle
import re
import subprocess
import sys

import polars as pl
import pytest

import pelve_frames as pf
import pelve_jobs
import pelve_storage

DEFERRAL = re.compile(
    r"\b(as in|see) `[a-z]|\b(arguments|options|parameters) (are|of) (those|the|`)", re.IGNORECASE
)
# The package builds these for the user, so their constructors are not documented.
RESULTS = (pf.Backtest, pf.BookRisk, pf.models.CalibratedModel)


def public_objects():
    for module in (pf, pf.models, pf.charts, pelve_storage, pelve_jobs):
        for name in module.__all__:
            value = getattr(module, name)
            if callable(value):
                yield f"{module.__name__}.{name}", value
            if inspect.isclass(value):
                for member, method in inspect.getmembers(value, inspect.isfunction):
                    if not member.startswith("_"):
                        yield f"{module.__name__}.{name}.{member}", method
    for owner in (pl.col("x"), pl.Series([1.0])):
        for name, method in inspect.getmembers(owner.risk, inspect.ismethod):
            if not name.startswith("_"):
                yield f"{type(owner).__name__}.risk.{name}", method


def sections_of(docstring):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(section):
    """The unindented lines that have a description under them."""
    return re.findall(r"^(\S.*)\n {4}\S", section, re.MULTILINE)


def parameters_of(value):
    if value in RESULTS or (inspect.isclass(value) and not inspect.isfunction(value.__init__)):
        return []
    return [name for name in inspect.signature(value).parameters if name != "self"]


def faults_of(name, value):
    docstring = inspect.getdoc(value) or ""
    sections = sections_of(docstring)
    listed = [n for line in described(sections.get("Parameters", "")) for n in line.split(", ")]
    if listed != parameters_of(value):
        yield f"describes {listed}, but takes {parameters_of(value)}"
    if not inspect.isclass(value) and not described(sections.get("Returns", "")):
        yield "has no Returns with a type and a description"
    if ">>>" not in (examples := sections.get("Examples", "")):
        yield "has no example"
    if ".risk." in name and not (f".risk.{value.__name__}(" in examples and "┌" in examples):
        yield "has no example that uses `.risk` and prints a frame"
    if found := DEFERRAL.search(" ".join(docstring.split())):
        yield f"sends the reader on: {found[0]!r}"


def test_every_public_docstring_stands_alone():
    objects = dict(public_objects())
    assert {"Series.risk.pelve", "pelve_frames.models.ShockModel.curve"} < set(objects)
    assert [f"{n} {fault}" for n, value in objects.items() for fault in faults_of(n, value)] == []


def test_a_method_names_its_own_result_type():
    def result_type(method):
        return described(sections_of(inspect.getdoc(method))["Returns"])

    series = pl.Series([1.0]).risk
    assert result_type(pl.col("x").risk.pelve) == ["polars.Expr"]
    assert result_type(series.pelve) == ["float or None"]
    assert result_type(series.pelve_interval) == ["dict"]
    assert result_type(series.rolling_pelve) == ["polars.Series"]


@pytest.mark.parametrize("name", pelve_jobs.__all__)
def test_the_examples_of_the_job_package(name):
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(getattr(pelve_jobs, name), globs={}):
        assert runner.run(test).failed == 0


def test_public_functions_pickle():
    for function in (pf.pelve, pf.rolling_pelve, pf.backtest, pf.models.calibrate):
        assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.slow
def test_the_package_loads_without_docstrings():
    code = "import polars as pl, pelve_frames as pf; pl.col('x').risk.pelve(); pf.backtest"
    subprocess.run([sys.executable, "-B", "-OO", "-c", code], check=True)
