# Needs only Python 3.11 or newer. Name another one like this: make demo PYTHON=python3.13
PYTHON ?= python3
BIN := .venv/bin
# Python compiles the few modules that are used when it first needs them, and keeps them. That halves the installation.
INSTALL := install --quiet --disable-pip-version-check --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-quick test-oldest test-cluster lint

demo: .venv/installed
	$(BIN)/explore run battery_sizing

test: .venv/installed-test
	$(BIN)/pytest -n 2 --dist worksteal

test-quick: .venv/installed-test
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

# A short tour with the lowest version that pyproject.toml allows of each dependency.
test-oldest: | $(BIN)/pip
	$(PYTHON) -m venv --clear .venv/oldest
	$(BIN)/python tests/oldest.py > .venv/oldest/pins.txt
	.venv/oldest/bin/pip $(INSTALL) -c .venv/oldest/pins.txt -e . pytest hypothesis
	NUMBA_CACHE_DIR=.venv/oldest/kernels .venv/oldest/bin/pytest --disable-warnings tests/test_tour.py

# Starts SLURM and SSH daemons on loopback. docs/clusters.md lists the programs that it needs.
test-cluster: .venv/installed-test
	$(BIN)/pytest tests/cluster/real_schedulers.py

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "Python 3.11 or newer is needed.")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip $(INSTALL) --editable .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip $(INSTALL) --editable '.[$*]'
	@touch $@
