PYTHON ?= python3
BIN := .venv/bin
OLDEST := .venv/oldest
TESTS ?= -n 2 --dist worksteal

# uv installs in seconds what takes pip minutes. pip takes over where uv cannot run or download.
PIP = $(BIN)/python -m pip install --quiet
UV = $(BIN)/python -m uv pip install --quiet --python $(BIN)/python
install = { $(PIP) uv && $(UV) --editable '$(1)' $(2); } || $(PIP) --editable '$(1)' $(2)
# uv leaves it to the first import of a library to write its bytecode.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-oldest lint docs

demo: .venv/.demo
	$(BIN)/bundlebench experiment=demo

test: .venv/.test
	$(BIN)/pytest $(TESTS)

test-oldest: $(OLDEST)/.test
	$(OLDEST)/bin/pytest $(TESTS)
	$(OLDEST)/bin/lint-imports
	$(OLDEST)/bin/sphinx-build --quiet --fresh-env --fail-on-warning docs $(OLDEST)/manual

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
	$(call install,.)
	touch $@

.venv/.test .venv/.docs: .venv/.%: pyproject.toml | $(BIN)/python
	$(call install,.[$*])
	touch $@ .venv/.demo

.venv/.dev: pyproject.toml | $(BIN)/python
	$(call install,.[dev])
	touch $@ .venv/.demo .venv/.test .venv/.docs

# Each lower bound in pyproject.toml is installed exactly, whichever extra it belongs to. A new
# environment may come with an old setuptools, whose pkg_resources would hide a bound that is too low.
$(OLDEST)/.test: BIN := $(OLDEST)/bin
$(OLDEST)/.test: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	$(PIP) --upgrade setuptools
	grep -oE '[[:alnum:]_.-]+>=[0-9.]+' $< | sed 's/>=/==/' > $(OLDEST)/pins.txt
	$(call install,.[test],--requirement $(OLDEST)/pins.txt)
	touch $@
