PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --editable

.PHONY: demo install test slow lint docs floors

demo: $(VENV)/.base
	$(BIN)/bwkopt plan beer-aisle-choice
	$(BIN)/bwkopt run beer-aisle-choice

install: $(VENV)/.dev

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --dist loadfile -m "not slow"

slow: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto -m slow

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.dev
	$(BIN)/python -m bwkopt.loading.reference > docs/scenario-reference.md
	$(BIN)/python docs/api.py > docs/api.md

# The tests again, with each library of `dependencies` in the oldest series that it allows.
floors:
	$(PYTHON) -m venv $(VENV)-floors
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\([0-9.]*\).*/\1==\2.*/p' pyproject.toml \
	  > $(VENV)-floors/floors.txt
	$(VENV)-floors/bin/python -m pip install --quiet -c $(VENV)-floors/floors.txt --editable ".[test]"
	$(VENV)-floors/bin/python -m pytest -n auto --dist loadfile

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	touch $@

$(VENV)/.dev: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) ".[test,lint]"
	touch $@ $(VENV)/.base
