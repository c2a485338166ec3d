PYTHON ?= python3
BIN := .venv/bin
ADVICE := { echo "If .venv is broken or of another Python, run: rm -r .venv" >&2; exit 1; }

.PHONY: demo test lint manual

demo: .venv/.installed
	$(BIN)/python experiments/tvectors.py

test: lint manual
	$(BIN)/pytest -n 2 --dist loadfile

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

manual: .venv/.installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# An environment of too old a Python would stay, and fail every later attempt.
$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo "dn3id needs Python 3.11 or newer, and $(PYTHON) is $$($(PYTHON) --version 2>&1)." >&2; \
		echo "Name a newer one, as in: make PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e . || $(ADVICE)
	touch $@

.venv/.installed-dev: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]" || $(ADVICE)
	touch $@ .venv/.installed
