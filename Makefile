PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet -c constraints.txt
PYTEST := $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test quick compiled lint docs benchmarks install-check

demo: .venv/.demo
	$(BIN)/greenlot solve paper

test: lint compiled
	$(PYTEST)

quick: compiled
	$(PYTEST) -m "not slow"

# Into Numba's cache. Otherwise each test process, and some of their children, would compile anew.
compiled: .venv/.dev
	$(BIN)/python -m tests.compile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/.docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env docs docs/_build/html
	@echo "Open docs/_build/html/index.html"

benchmarks: .venv/.dev
	missed=0; for name in solvers batch fitting simulation; do \
		$(BIN)/python -m benchmarks.$$name || missed=1; done; exit $$missed

install-check:
	PYTHON=$(PYTHON) bash .ci/install-check

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e ".[cyipopt]"
	touch $@

.venv/.docs: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e ".[docs]"
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e ".[all,dev,docs]"
	touch $@ .venv/.demo .venv/.docs
