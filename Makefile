PYTHON ?= python3
BIN := .venv/bin
# The tests start many processes, and each would compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo check test test-release test-real-data lint style types types-on-windows bench docs pins system-packages lowest

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/dr demo .

# Two test processes fill two cores, and the numerical libraries' own threads would only get in their way.
ON_TWO_CORES := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2
PYTEST := $(ON_TWO_CORES) --dist loadfile --no-loadscope-reorder

# The linters, and the tests that are quick and run no whole project.
check: lint
	$(PYTEST) -m "not project and not slow and not release and not realdata"

test:
	$(MAKE) --jobs 2 install system-packages
	$(MAKE) lint
	$(PYTEST) -m "not release and not realdata"

# Whole runs that overlap other tests, and for which CI has no time. Run them before a release.
test-release: install
	$(PYTEST) -m release

# Each of these skips where its data set is absent. They share no fixture, so they are dealt out one by one.
test-real-data: install
	$(ON_TWO_CORES) --maxschedchunk 1 -m "realdata and not release"

lint: style types

style: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports

types: install
	$(BIN)/mypy --num-workers 2

types-on-windows: install
	$(BIN)/mypy --num-workers 2 --platform win32 --cache-dir .mypy_cache/win32

# The tests that need Chromium or PostgreSQL skip without them. Only CI installs system packages unasked.
system-packages:
ifeq ($(CI),true)
	command -v chromium || (apt-get update -qq && apt-get install -y -qq chromium)
	ls /usr/lib/postgresql/*/bin/initdb || (apt-get update -qq && apt-get install -y -qq postgresql)
endif

# Runs the demo on the lowest versions that pyproject.toml allows. uv resolves them, and pip installs them, so
# that a CPU build of torch is used where pip is set up to find one.
lowest:
	$(PYTHON) -m venv --clear build/lowest
	build/lowest/bin/pip install --quiet uv
	build/lowest/bin/uv pip compile --quiet pyproject.toml --extra dask --extra postgres \
		--resolution lowest-direct --python build/lowest/bin/python --output-file build/lowest/versions.txt
	build/lowest/bin/pip install --quiet --constraint build/lowest/versions.txt '.[dask,postgres]'
	build/lowest/bin/dr demo build/lowest/demo

bench: install
	$(BIN)/python -m benchmarks $(ONLY)

# Rewrites the reference pages from the declarations of the tables and settings.
docs: install
	$(BIN)/python docs/generate.py

# Pins whatever is installed in .venv, without build tags such as +cpu.
pins:
	$(BIN)/python -m pip freeze --exclude-editable | sed 's/+[a-z0-9.]*$$//' > constraints.txt
