PYTHON ?= python3
BIN := .venv/bin
# uv leaves compiling to the first import. With this set, every start would be the first.
unexport PYTHONDONTWRITEBYTECODE
# Two test processes share two cores, so a second BLAS thread in each would only be in the way.
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest
QUICK := spatialeig widgets tests/test_surface.py tests/test_pinned.py tests/test_reference.py tests/test_command.py \
	$(addprefix tests/engine/test_,references.py weights.py basis.py autocorrelation.py printing.py)

.PHONY: run setup quick test test-oldest lint docs bench

run: setup  ## open the dashboard; options go in ARGS, as in make run ARGS="--port 9000"
	@echo "Starting the dashboard. The first start is the slowest."
	@$(BIN)/spatialeig $(ARGS)

setup: .venv/has-product  ## only install

quick: .venv/has-test  ## the docstrings' examples, R's values, the pinned numbers and the released names
	$(PYTEST) --numprocesses 2 --dist loadfile $(QUICK)

test: .venv/has-test  ## browser tests go last and alone: a server and Chromium fill two cores
ifdef ARGS
	$(PYTEST) $(ARGS)
else
	$(PYTEST) -m "not browser" --numprocesses 2 --dist loadfile
	$(PYTEST) -m browser
endif

test-oldest: BIN := .venv/oldest/bin
test-oldest:  ## the tests again, in .venv/oldest, with each dependency at its lower bound
	@$(PYTHON) tools/install.py --oldest .venv/oldest test
	$(PYTEST) $(or $(ARGS),--numprocesses 2 --dist loadfile)

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/biome lint widgets

docs: .venv/has-docs  ## the manual as a site; it reuses the outputs of make test, if they are current
	rm -rf build/site build/sphinx
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m sphinx --fail-on-warning \
		--conf-dir docs/site --doctree-dir build/sphinx/doctrees . build/site
	@echo "Open build/site/index.html."

bench: .venv/has-test  ## takes about half an hour; benchmarks/calibration.py and lab.py run by themselves
	for name in latency scale places prediction rivals field varying community reading classroom first_run; do $(BIN)/python benchmarks/$$name.py || exit; done

.venv/has-%: pyproject.toml
	@$(PYTHON) tools/install.py .venv $(filter-out product,$*)
	@touch $@
