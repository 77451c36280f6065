PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-quick lint bench constraints

demo: .venv/installed
	$(BIN)/perish demo

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal

test-quick: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal --quick

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/installed-dev
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[bench]"
	$(BIN)/python -m benchmarks

# Pins whatever the environment holds now.
constraints: .venv/installed-dev
	$(BIN)/pip list --format freeze --exclude perish-solver --exclude pip --exclude setuptools > constraints.txt

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dask,database,dev]"
	touch $@ .venv/installed
