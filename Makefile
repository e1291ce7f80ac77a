PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo check test lint snapshots bench soak

demo: .venv/installed
	$(BIN)/seams demo

check: lint
	$(BIN)/pytest --numprocesses 2 -m 'not slow'

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

snapshots: .venv/installed-dev
	$(BIN)/python -m tests.support.snapshots

BENCHMARKS ?= peers surge sweep powsybl ac_agreement ac_outages ac_speed estimator impacts cycle look_ahead commands week api limits hostile meters sced settlement coordination interchange

bench: export PYTHONDONTWRITEBYTECODE =
bench: .venv/installed-dev
	$(INSTALL) --editable '.[bench]'
	@for each in $(BENCHMARKS); do echo "== $$each"; $(BIN)/python -m benchmarks.$$each || exit; done

soak: .venv/installed-dev
	$(BIN)/python -m benchmarks.survival
	$(BIN)/python -m benchmarks.fuzz

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Seams needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	@touch $@ .venv/installed
