PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
WORKERS ?= 2
PIP_FLAGS ?= --compile
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check $(PIP_FLAGS) --editable

.PHONY: study test lint figures benchmarks

study: $(VENV)/installed
	$(BIN)/gss-noise run paper --out results/paper --workers $(WORKERS)

test: $(VENV)/installed-test
	$(BIN)/python -m pytest -q -n $(WORKERS)

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --exclude '*.md' .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

figures: $(VENV)/installed
	for study in $$($(BIN)/gss-noise studies --names); do \
		$(BIN)/gss-noise run $$study --out results/$$study --no-figures --workers $(WORKERS) || exit 1; \
	done
	$(BIN)/python figures/draw_studies.py results figures
	$(BIN)/python figures/draw_husimi.py figures
	$(BIN)/python figures/draw_fit.py figures

benchmarks: $(VENV)/installed
	$(BIN)/python benchmarks/run.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: setup.cfg | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/installed-%: setup.cfg | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@ $(VENV)/installed
