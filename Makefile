PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo check test lint bench docs pins browser

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/dr demo .

# The linters, and the tests that run no whole project.
check: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not project and not realdata"

test: lint browser
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The browser tests skip without Chromium. Only CI installs system packages unasked.
browser:
ifeq ($(CI),true)
	command -v chromium || (apt-get update -qq && apt-get install -y -qq chromium)
endif

bench: install
	$(BIN)/python -m benchmarks $(ONLY)

# Rewrites the reference pages from the declarations of the tables and settings.
docs: install
	$(BIN)/python docs/generate.py

# Pins whatever is installed in .venv, without build tags such as +cpu.
pins:
	$(BIN)/python -m pip freeze --exclude-editable | sed 's/+[a-z0-9.]*$$//' > constraints.txt
