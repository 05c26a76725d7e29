PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-lowest lint bench

demo: $(VENV)/.installed
	$(BIN)/sqc-opt compare --example example1 --length 4
	$(BIN)/sqc-opt compare --example zoo_carnet --arrival-rate 0.00273 --beta 0.2 --length 275

test: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q sqc_opt
	$(BIN)/sqc-opt compile
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

# The cross-checks of the methods and of both routes, on the lowest versions that we allow.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	.venv-lowest/bin/python -m pip install --quiet $$($(PYTHON) .ci/lowest.py) pytest pytest-xdist hypothesis --editable .
	.venv-lowest/bin/sqc-opt compile
	OPENBLAS_NUM_THREADS=1 .venv-lowest/bin/pytest -n auto --maxprocesses 4 --dist worksteal -m crosscheck tests/solvers tests/pyomo_plugin

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/run.py $(ARGS)

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
