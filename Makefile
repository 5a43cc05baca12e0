PYTHON ?= python3
BIN := .venv/bin
OLDEST := .venv/oldest
TESTS ?= -n 2

.PHONY: demo test test-oldest lint docs

demo: .venv/.demo
	$(BIN)/bundlebench experiment=demo

test: .venv/.test
	$(BIN)/pytest $(TESTS)

test-oldest: $(OLDEST)/.test
	$(OLDEST)/bin/pytest $(TESTS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/docs
	@echo "Manual: build/docs/index.html"

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.test .venv/.dev .venv/.docs: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

# Each lower bound in pyproject.toml becomes a pin.
$(OLDEST)/.test: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	grep -oE '[[:alnum:]_.-]+>=[0-9.]+' $< | sed 's/>=/==/' > $(OLDEST)/pins.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/pins.txt --editable '.[test]'
	touch $@
