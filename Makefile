PYTHON ?= python3
BIN := .venv/bin

.PHONY: run setup test lint bench

run: setup  ## open the dashboard; options go in ARGS, as in make run ARGS="--port 9000"
	$(BIN)/spatialeig $(ARGS)

setup: .venv/installed  ## only install

test: setup  ## browser tests go last and alone: a server and Chromium fill two cores
ifdef ARGS
	$(BIN)/python -m pytest $(ARGS)
else
	$(BIN)/python -m pytest -m "not browser" --numprocesses 2 --dist loadfile
	$(BIN)/python -m pytest -m browser
endif

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/biome lint widgets

bench: setup  ## takes about half an hour; benchmarks/calibration.py and lab.py run by themselves
	for name in latency scale prediction rivals community reading classroom; do $(BIN)/python benchmarks/$$name.py || exit; done

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "spatialeig needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[test]"
	touch $@
