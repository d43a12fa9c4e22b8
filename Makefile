PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench clean

demo: .venv/.has-run
	$(BIN)/gmodels demo

test: .venv/.has-dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: .venv/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.has-bench .venv/pgmax/.ready
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv

$(BIN)/python:
	$(PYTHON) -m venv .venv

# PGMax needs an old JAX, so it has an environment of its own.
.venv/pgmax/.ready: | $(BIN)/python
	$(PYTHON) -m venv .venv/pgmax
	.venv/pgmax/bin/python -m pip install --quiet pgmax==0.6.1 jax==0.4.30 jaxlib==0.4.30
	touch $@

.venv/.has-run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
