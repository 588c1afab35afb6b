# `make PYTHON=/path/to/python3 ...` picks the interpreter; `make verify ARGS="..."` passes options.
VENV := .venv
BIN := $(VENV)/bin
PIP_INSTALL := python -m pip install --quiet --disable-pip-version-check
PIP := $(BIN)/$(PIP_INSTALL)
PYTEST_OPTIONS := --numprocesses=logical --dist=loadgroup
PYTEST := $(BIN)/python -m pytest $(PYTEST_OPTIONS)
OLDEST := .venv-oldest
PYTHON ?= python3.12 python3.13 python3.14 python3 $(wildcard $(HOME)/.pyenv/versions/3.1[2-9]*/bin/python)
PACKAGES := model analytic fem design compare cli

.PHONY: verify test test-slow test-all test-oldest lint bench image-test install lock lock-oldest

verify: install
	$(BIN)/rodlqg verify $(ARGS)

test: install
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: install
	$(PYTEST) -m slow $(ARGS)

test-all: install
	$(PYTEST) $(ARGS)

# Every command, and the tests that lean most on the libraries, at pyproject.toml's lower bounds.
OLDEST_TESTS := tests/cli/every_command.py tests/model tests/compare/test_tables.py \
	tests/cli/test_riccati_command.py tests/fem/test_points.py tests/test_packaging.py
test-oldest: $(OLDEST)/installed
	$(OLDEST)/bin/python -m pytest $(PYTEST_OPTIONS) -m "not slow" $(OLDEST_TESTS) $(ARGS)

# mypy needs the folders under their installed name, so it runs beside a link called rodlqg.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && ln -s "$(CURDIR)" "$$scratch/rodlqg" && \
	cd "$$scratch" && "$(CURDIR)/$(BIN)/mypy" --config-file rodlqg/pyproject.toml \
		--cache-dir "$(CURDIR)/.mypy_cache" $(PACKAGES:%=-p rodlqg.%)

bench: install
	$(PIP) --require-hashes -r benchmarks/requirements.lock
	$(BIN)/python benchmarks/run.py $(ARGS)

image-test:
	sh docker/test.sh $(ARGS)

install: $(VENV)/installed

$(VENV)/installed: requirements.lock pyproject.toml
	@test "$$(uname -sm)" = "Linux x86_64" || { echo "The pinned DOLFINx is built for Linux x86-64" \
		"only. Use the image or your own DOLFINx: see docs/install.md." >&2; exit 2; }
	@command -v $(firstword $(CC)) >/dev/null || { echo "DOLFINx needs a C compiler, and" \
		"'$(CC)' was not found. Install one (Debian, Ubuntu: apt install gcc)." >&2; exit 2; }
	@for python in $(PYTHON) none; do \
		"$$python" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null && break; \
	done; \
	test "$$python" != none || { echo "Python 3.12 or later was not found. Install it (Debian 13," \
		"Ubuntu 24.04: apt install python3-venv python3-dev; or pyenv install 3.12)," \
		"or name it: make PYTHON=/path/to/python3" >&2; exit 2; }; \
	"$$python" -c 'import ensurepip, os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")' \
		2>/dev/null || { echo "$$python lacks venv or its C headers. Install them" \
		"(Debian, Ubuntu: apt install python3-venv python3-dev)." >&2; exit 2; }; \
	echo "Installing into $(VENV) with $$python"; "$$python" -m venv $(VENV)
	$(PIP) --require-hashes -r requirements.lock
	$(PIP) --no-deps --no-build-isolation --editable .
	@touch $@

# Those releases have wheels for Python 3.12 alone.
$(OLDEST)/installed: requirements-oldest.lock pyproject.toml
	@for python in $(PYTHON) none; do \
		"$$python" -c 'import sys; sys.exit(sys.version_info[:2] != (3, 12))' 2>/dev/null && break; \
	done; \
	test "$$python" != none || { echo "The oldest libraries need Python 3.12, which was not found." \
		"Install it, or name it: make PYTHON=/path/to/python3.12" >&2; exit 2; }; \
	echo "Installing into $(OLDEST) with $$python"; "$$python" -m venv $(OLDEST)
	$(OLDEST)/bin/$(PIP_INSTALL) --no-deps --require-hashes -r requirements-oldest.lock
	$(OLDEST)/bin/$(PIP_INSTALL) --no-deps --no-build-isolation --editable .
	@touch $@

# Needs uv.
LOCK := uv pip compile --quiet --generate-hashes --no-header --no-annotate --python-version 3.12 \
	--python-platform x86_64-manylinux_2_34 pyproject.toml --extra fem
lock:
	$(LOCK) --extra test --extra lint --output-file requirements.lock
	$(LOCK) --extra bench --constraints requirements.lock --output-file benchmarks/requirements.lock
	$(MAKE) lock-oldest

# The wheels of DOLFINx and Slycot ask for NumPy 2, but run on our own bound, which overrides theirs.
# The test tools have no bounds: they are those of requirements.lock, or else as old as NumPy.
lock-oldest:
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
	grep -o 'numpy>=[0-9.]*' pyproject.toml > "$$scratch/overrides" && \
	{ grep -oE '^(control|hypothesis|pytest|pytest-xdist)==\S+' requirements.lock; \
		printf '%s\n' 'contourpy<1.4' 'pandas>=2.1' 'slycot>=0.7'; } > "$$scratch/tools" && \
	$(LOCK) --extra test --resolution lowest-direct --only-binary :all: --upgrade \
		--overrides "$$scratch/overrides" --constraints "$$scratch/tools" \
		--output-file requirements-oldest.lock
