# Each target creates the environment it needs. Only Python 3.11 or later is required.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP ?= $(BIN)/pip

.PHONY: run page test validate lint bench notebooks figures docs

run: $(VENV)/installed
	$(BIN)/driven-tracers run --out results $(ARGS)

page: $(VENV)/installed
	$(BIN)/driven-tracers serve $(ARGS)

test: $(VENV)/installed-test
	$(BIN)/python -m pytest -n 2 -m 'not validation' $(ARGS)

# The long checks: calibrations, every claim and notebook, real faults, and installs.
validate: $(VENV)/installed-test
	$(BIN)/python -m pytest -n 2 -m validation $(ARGS)

# mypy and import-linter need the folders under the names by which they are imported.
lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing/driven_tracers
	for name in model analysis app; do ln -sfn ../../../$$name build/typing/driven_tracers/$$name; done
	MYPYPATH=build/typing:benchmarks $(BIN)/mypy build/typing/driven_tracers server.py benchmarks notebooks docs .ci/floors.py
	PYTHONPATH=build/typing $(BIN)/lint-imports --no-cache --no-logo

bench: $(VENV)/installed-bench
	$(BIN)/python benchmarks/run.py $(ARGS)

# Runs the notebooks and stores their output in them.
notebooks: $(VENV)/installed-test
	$(BIN)/python notebooks/execute.py $(ARGS)

# Runs the pages that have figures, and stores those and their output with them.
figures: $(VENV)/installed-test
	$(BIN)/python docs/run_pages.py $(ARGS)

docs: $(VENV)/installed-docs
	$(BIN)/sphinx-build -W --keep-going -q -c docs -d build/sphinx . build/site
	@echo "The manual is at build/site/docs/index.html"

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "Python 3.11 or later is needed; name it, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	@echo "Installing the dependencies, which takes a minute or two the first time."
	$(PIP) install --quiet $(PIP_ARGS) --editable .
	@touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/pip
	$(PIP) install --quiet $(PIP_ARGS) --editable '.[$*]'
	@touch $@ $(VENV)/installed
