PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PINS ?= constraints.txt
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(PINS:%=-c %)
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4

.PHONY: demo test test-all test-slow test-lowest lint release-check docs bench

demo: $(VENV)/.product
	$(BIN)/pelve demo

test: $(VENV)/.tools
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.tools
	$(PYTEST) -m slow

test-all: test test-slow

# Old libraries use what their own newer dependencies deprecate.
test-lowest: export PYTEST_ADDOPTS = -W ignore::DeprecationWarning
test-lowest:
	mkdir -p .venv-lowest
	grep -oE '"[a-z0-9-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' >.venv-lowest/pins.txt
	$(MAKE) test-all VENV=.venv-lowest PINS=.venv-lowest/pins.txt

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

release-check: $(VENV)/.tools
	$(PYTEST) tools/test_released_docs.py

docs: $(VENV)/.tools
	$(BIN)/python tools/write_reference.py
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

bench: export PELVE_TEST_DATA ?= $(wildcard ../shared/data)
bench: $(VENV)/.tools
	$(BIN)/python benchmarks/groups.py
	POLARS_MAX_THREADS=1 $(BIN)/python benchmarks/rolling.py
	$(BIN)/python benchmarks/job.py
	$(BIN)/python benchmarks/reading.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(VENV)/.tools: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[test,lint,docs]'
	touch $@ $(VENV)/.product
