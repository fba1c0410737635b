PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
READY := .venv/ready
CAN_RUN := .venv/can-run
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
SMK := Snakefile workflow/rules

.PHONY: run test test-examples test-reruns test-faults test-cluster test-wheel lint format bench schema lock

run: $(CAN_RUN)
	$(BIN)/qgpipe run --cores $(CORES)

test: $(READY)
	$(BIN)/pytest -n auto --dist loadgroup -m "not (examples or reruns or faults or cluster or wheel)"

test-examples test-reruns test-faults: test-%: $(READY)
	$(BIN)/pytest -n auto --dist loadgroup -m $*

test-cluster test-wheel: test-%: $(READY)
	$(BIN)/pytest -m $*

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --disable-error-code name-defined workflow/scripts  # `snakemake` is given; ruff checks the rest
	$(BIN)/snakefmt --check $(SMK)

format: $(READY)
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format
	$(BIN)/snakefmt $(SMK)

bench: $(READY)
	$(BIN)/python -m benchmarks $(ARGS)

# The schema by which editors check a config.
schema: $(READY)
	$(BIN)/python -m tools.config_schema > config.schema.json

# Pins the newest versions that pyproject.toml allows, for every Python from 3.11 on.
lock: $(READY)
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header \
		--no-annotate --output-file requirements.lock $(ARGS) pyproject.toml

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("qgpipe needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

# Only what a study needs. pip compiles no editable package, and each job would if it may not cache.
$(CAN_RUN): requirements.lock pyproject.toml | $(BIN)/python
	$(PIP) --constraint requirements.lock --editable .
	$(BIN)/python -m compileall -q qgpipe
	@touch $@

# Also the cluster plugins, the tests' tools and the linters.
$(READY): requirements.lock pyproject.toml | $(BIN)/python
	$(PIP) --requirement requirements.lock
	$(PIP) --no-deps --no-build-isolation --editable .
	@touch $@ $(CAN_RUN)
