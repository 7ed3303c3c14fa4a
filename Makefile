# Each target sets up what it needs in .venv. Choose an interpreter with `make PYTHON=python3.12 demo`.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check --quiet
STUBS := .venv/micropython-stubs
PEERS := .venv-peers
FIRST := .venv-first
FIRST_RELEASE := 06be1dd
KERNELS := $(wildcard edge/native/*.[ch] host/native/*.[ch])
CHECKS := lint-style lint-format lint-types lint-micropython lint-imports

.PHONY: demo bench heap pico soak weekend test lint $(CHECKS) dev

demo: .venv/.installed
	$(BIN)/peakwire demo

# Choose parts and options with `make bench BENCH="peers --files 10"`. Real runs need ../shared.
bench: dev $(if $(shell git cat-file -t $(FIRST_RELEASE) 2>/dev/null),$(FIRST)/.installed) \
		$(if $(wildcard ../shared/exam/peers.py),$(PEERS)/.installed)
	$(BIN)/python -m compileall -q edge host hw_sim
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -B benchmarks/bench.py $(BENCH)

heap: dev
	$(BIN)/python benchmarks/micropython_heap.py 60

# IMAGE is MicroPython's .uf2 file for the board RPI_PICO, from micropython.org. SETUPS may name others than the shipped.
pico: .venv/.installed-pico
	$(BIN)/python benchmarks/pico/main.py "$(IMAGE)" $(SETUPS)

soak: .venv/.installed
	$(BIN)/python benchmarks/soak.py

weekend: dev
	WEEKEND=whole $(BIN)/python -m pytest tests/system/test_weekend.py

test: dev
	$(BIN)/python -m pytest -n auto --dist worksteal

lint: $(CHECKS)

lint-style: dev
	$(BIN)/ruff check .

lint-format: dev
	$(BIN)/ruff format --check .

lint-types: dev
	$(BIN)/mypy

lint-micropython: dev $(STUBS)/.installed
	$(BIN)/mypy --config-file .ci/micropython.ini

lint-imports: dev
	$(BIN)/lint-imports --no-logo

dev: .venv/.installed-dev

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "peakwire needs Python 3.11 or later; name one with make PYTHON=..." >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml $(KERNELS) | $(BIN)/pip
	$(PIP) install --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml $(KERNELS) | $(BIN)/pip
	$(PIP) install --editable '.[dev]'
	@touch $@ .venv/.installed

.venv/.installed-pico: pyproject.toml $(KERNELS) | $(BIN)/pip
	$(PIP) install --editable '.[pico]'
	@touch $@ .venv/.installed

# Kept out of site-packages, where they would hide CPython's own modules from mypy.
$(STUBS)/.installed: Makefile | $(BIN)/pip
	$(PIP) install --upgrade --target $(STUBS) 'micropython-rp2-stubs==1.29.*'
	@touch $@

$(PEERS)/.installed:
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip --disable-pip-version-check --quiet install mocca2==0.1.18 hplc-py==0.2.8
	@touch $@

$(FIRST)/.installed:
	$(PYTHON) -m venv $(FIRST)
	git archive --prefix=peakwire/ --output $(FIRST)/source.tar.gz $(FIRST_RELEASE)
	$(FIRST)/bin/python -m pip --disable-pip-version-check --quiet install $(FIRST)/source.tar.gz
	@touch $@
