PYTHON ?= python3
BIN := .venv/bin
PINS := envs/requirements.txt
EXTRAS := dev,meshes,peers,slurm
SYSIDENTPY := sysidentpy==0.9.0
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

# uv is quicker, but only pip reads pip's settings, such as a mirror.
install_pinned = $(BIN)/uv pip install --python $(BIN)/python --compile-bytecode -c $(PINS) -e $(1) \
	|| $(BIN)/python -m pip install -c $(PINS) -e $(1)

.PHONY: help install run test lint bench problems corpus tables pins test-lowest

help:  ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /make \1: /p' Makefile

install: .venv/.all-extras  ## Build .venv with the package and every extra

run: .venv/.package  ## Run the workflow on all cores; ARGS go to Snakemake, and FULL=1 shows its output
	$(BIN)/snakemake $(if $(FULL),,--logger memclosure) --cores all $(ARGS)

test: install  ## Run the tests; ARGS go to pytest
	$(ONE_THREAD) $(BIN)/python -m pytest -n logical --maxprocesses 8 --dist loadfile --no-loadscope-reorder $(ARGS)

test-lowest: | $(BIN)/uv  ## Run the tests on the oldest dependencies allowed; needs Python 3.11
	$(BIN)/uv venv --clear --python 3.11 .venv/lowest
	$(BIN)/uv pip install --python .venv/lowest/bin/python --resolution lowest-direct -e .
	$(BIN)/uv pip install --python .venv/lowest/bin/python pytest hypothesis nolds==0.6.2 'setuptools<80'
	$(ONE_THREAD) .venv/lowest/bin/python -m pytest --ignore tests/packaging $(ARGS)

lint: install  ## Check style, types, layers and Snakemake's conventions
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

bench: install  ## Measure speed beside the peers; ARGS go to the benchmarks
	$(ONE_THREAD) $(BIN)/python -m benchmarks $(ARGS)

problems: .venv/.sysidentpy  ## Measure one problem on one core, as in ARGS=whole_job; ARGS=--help lists them
	$(ONE_THREAD) LOKY_MAX_CPU_COUNT=1 $(BIN)/python -m benchmarks.problems $(ARGS)

corpus: install  ## Measure the search's error and CPU time on the corpus; ARGS=--quick for 41 of its problems
	$(ONE_THREAD) LOKY_MAX_CPU_COUNT=1 $(BIN)/python -m benchmarks.corpus $(ARGS)

tables: .venv/.sysidentpy  ## Measure and write the tables of docs/results.md and docs/benchmarks.md; ARGS names some
	$(ONE_THREAD) LOKY_MAX_CPU_COUNT=1 $(BIN)/python -m benchmarks.tables $(ARGS)
	$(if $(ARGS),,$(ONE_THREAD) $(BIN)/python -m benchmarks)

pins: | $(BIN)/uv  ## Update the pins after an edit of pyproject.toml; ARGS=--upgrade renews them all
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o $(PINS) $(ARGS)

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo "memclosure needs Python 3.11 or newer, and $(PYTHON) is not. Name one: make PYTHON=python3.12 $(MAKECMDGOALS)" >&2; \
		exit 1; }
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c $(PINS) uv

.venv/.package: pyproject.toml $(PINS) | $(BIN)/uv
	$(call install_pinned,.)
	$(BIN)/python -m compileall -q workflow/memclosure
	@touch $@

.venv/.all-extras: .venv/.package
	$(call install_pinned,'.[$(EXTRAS)]')
	@touch $@

# sysidentpy caps NumPy below our pin and runs all the same, so it is in no extra.
.venv/.sysidentpy: .venv/.all-extras
	$(BIN)/uv pip install --python $(BIN)/python --quiet --no-deps $(SYSIDENTPY) \
		|| $(BIN)/python -m pip install --quiet --no-deps $(SYSIDENTPY)
	@touch $@
