# `make PYTHON=/path/to/python3 ...` picks the interpreter; `make verify ARGS="..."` passes options.
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST := $(BIN)/python -m pytest --numprocesses=logical --dist=loadgroup
PYTHON ?= python3.12 python3.13 python3.14 python3 $(wildcard $(HOME)/.pyenv/versions/3.1[2-9]*/bin/python)
PACKAGES := model analytic fem design compare cli

.PHONY: verify test test-slow test-all lint bench image-test install lock

verify: install
	$(BIN)/rodlqg verify $(ARGS)

test: install
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: install
	$(PYTEST) -m slow $(ARGS)

test-all: install
	$(PYTEST) $(ARGS)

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

# Needs uv.
LOCK := uv pip compile --quiet --generate-hashes --no-header --no-annotate --python-version 3.12 \
	--python-platform x86_64-manylinux_2_34 pyproject.toml --extra fem
lock:
	$(LOCK) --extra test --extra lint --output-file requirements.lock
	$(LOCK) --extra bench --constraints requirements.lock --output-file benchmarks/requirements.lock
