PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test test-floors lint docs notebooks

run: $(VENV)/.installed
	$(BIN)/e2vlns solve --time-limit 10

test: lint
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

# The oldest version of each dependency that pyproject.toml allows, on a few tests of every part.
FLOORS := import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"])
test-floors:
	$(PYTHON) -m venv $(VENV)-floors
	$(VENV)-floors/bin/python -m pip install --quiet --disable-pip-version-check hypothesis pytest scipy \
		$(subst >=,==,$(shell $(PYTHON) -c '$(FLOORS)'))
	PYTHONPATH=$(CURDIR) NUMBA_CACHE_DIR=$(VENV)-floors/cache $(VENV)-floors/bin/python -m pytest -q tests/core tests/jit \
		tests/beam/test_beam.py tests/exact/test_estimate.py tests/local/test_matching.py tests/search/test_proofs.py \
		tests/cpsat/test_cp_model.py tests/placement/test_placement_problems.py

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy tests/typed_program.py
	$(BIN)/lint-imports

docs: $(VENV)/.installed-dev
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs

notebooks: $(VENV)/.installed-dev
	$(BIN)/python docs/notebooks/refresh.py

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
