# Each target creates the virtual environment and installs what it needs.
PYTHON ?= python3
VENV ?= .venv
JOBS ?= auto
BIN = $(VENV)/bin
LOWEST = $(VENV)-lowest
INSTALL = -m pip install --quiet --disable-pip-version-check
PYTEST = -m pytest --numprocesses $(JOBS) --dist loadfile

# Between them these use every base dependency, and no extra.
CORE = tests/cli tests/engine tests/report tests/results tests/scenario tests/data/series/test_layouts.py \
	tests/data/series/test_clock_changes.py tests/models \
	--ignore tests/models/feeders/test_opendss.py --ignore tests/models/feeders/test_three_phase.py

# The tests import a small part of what `dev` installs, so bytecode is compiled on first use, and must be kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-slow test-lowest lint bench docs install dev

run: install
	$(BIN)/cosim run street

test: dev
	$(BIN)/python $(PYTEST) -m "not slow and not peers" $(ARGS)

test-slow: dev
	$(BIN)/python $(PYTEST) -m "slow or peers" $(ARGS)

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python $(PYTEST) -m "not slow" $(CORE) $(ARGS)

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: dev
	$(BIN)/python -m benchmarks $(ARGS)

docs: $(VENV)/.installed-docs
	$(BIN)/python tools/write_reference.py
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build

install: $(VENV)/.installed
dev: $(VENV)/.installed-dev

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python $(INSTALL) --constraint constraints.txt --editable .
	touch $@

$(VENV)/.installed-docs: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python $(INSTALL) --constraint constraints.txt --editable '.[docs]'
	touch $@ $(VENV)/.installed

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python $(INSTALL) --constraint constraints.txt --no-compile --editable '.[dev]'
	touch $@ $(VENV)/.installed $(VENV)/.installed-docs

$(LOWEST)/.installed: pyproject.toml constraints.txt tools/lower_bounds.py
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11) and "The lower bounds need Python 3.11: make PYTHON=python3.11")'
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) tools/lower_bounds.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python $(INSTALL) --constraint $(LOWEST)/constraints.txt --no-compile --editable . \
		hypothesis jsonschema pytest pytest-xdist
	touch $@
