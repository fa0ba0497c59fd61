# Every target sets up what it needs in .venv. docs/how-to/develop.md describes them.
PYTHON ?= python3
VENV ?= .venv
FUZZ_ROUNDS ?= 10000
BENCH ?= speed
JOBS ?= logical

PY := $(VENV)/bin/python
PIP := $(PY) -m pip --disable-pip-version-check --quiet
BUILT := $(VENV)/.built $(VENV)/.installed
COMPILED_SOURCES := $(wildcard $(foreach kind,pyx pxd pxi c h,stream_acf/_core/*.$(kind) stream_acf/_core/*/*.$(kind)))
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 POLARS_MAX_THREADS=1
IN_PARALLEL := --numprocesses $(JOBS) --maxprocesses 8 --dist loadfile

.PHONY: demo test test-all test-floors test-newest test-arm
.PHONY: build lint docs fuzz asan bench wheel-check clean FORCE
.DELETE_ON_ERROR:

demo: $(VENV)/.extra-web
	@mkdir -p build
	@$(VENV)/bin/stream-acf report --window 14d --html build/demo.html \
		"$$($(PY) -c 'from river import datasets; print(datasets.WaterFlow().path)')"
	@$(PY) examples/water_flow.py
	@echo; echo "The report is also a page: open build/demo.html"

build: $(BUILT)

test: $(VENV)/.extra-test
	$(ONE_THREAD) $(PY) -m pytest $(IN_PARALLEL) -m "not services" $(ARGS)

# Also the tests that start other programs. ARGS="-m services" runs those alone.
test-all: $(VENV)/.extra-test $(VENV)/.extra-spark $(VENV)/.extra-docs
	$(ONE_THREAD) $(PY) -m pytest $(ARGS)

test-floors: | $(PY)
	$(ONE_THREAD) bash .ci/floors $(abspath $(VENV)) $(IN_PARALLEL) -m "not services" $(ARGS)

test-newest: | $(PY)
	python=$$(bash .ci/newest-python $(abspath $(VENV))) && \
		$(MAKE) test PYTHON="$$python" VENV=$(VENV)/newest

test-arm: $(VENV)/.needs
	$(ONE_THREAD) bash .ci/arm $(abspath $(VENV)) $(IN_PARALLEL) $(or $(ARGS),tests/core)

docs: $(VENV)/.extra-docs
	$(PY) -m mkdocs build --strict

lint: $(VENV)/.extra-test $(VENV)/.extra-spark $(VENV)/.extra-lint
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy --strict stream_acf
	$(VENV)/bin/lint-imports

fuzz: $(VENV)/.extra-test
	FUZZ_ROUNDS=$(FUZZ_ROUNDS) $(ONE_THREAD) $(PY) -m pytest -k fuzz $(ARGS)

asan: $(VENV)/.extra-test
	$(ONE_THREAD) bash .ci/asan $(abspath $(PY)) -m "not services" $(ARGS)

# The two variables pin OpenBLAS to a slower kernel, which would flatter us beside NumPy.
bench: $(VENV)/.extra-test $(VENV)/.extra-bench
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(ONE_THREAD) $(PY) benchmarks/$(BENCH).py $(ARGS)

wheel-check: $(VENV)/.extra-lint
	bash .ci/wheel-check $(abspath $(PY))

clean:
	rm -rf $(VENV) build dist site *.egg-info stream_acf/_core/*.so stream_acf/_core/*/*.so

$(PY):
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: run make PYTHON=/path/to/python3.11")'
	$(PYTHON) -m venv $(VENV)

# The build tools stay in the environment, so that a later build can reuse the earlier one's work.
$(VENV)/.needs: pyproject.toml | $(PY)
	@echo "Installing the dependencies and build tools into $(VENV) ..."
	@$(PY) .ci/requirements.py build run > $@.txt
	@$(PIP) install --requirement $@.txt
	@touch $@

$(VENV)/.built: setup.py $(VENV)/.needs $(COMPILED_SOURCES) $(if $(wildcard stream_acf/_core/*.so),,FORCE)
	@echo "Compiling the core ..."
	@$(PY) setup.py --quiet build_ext --inplace
	@touch $@

# This finds the core compiled already. pip would have hidden the progress.
$(VENV)/.installed: pyproject.toml | $(VENV)/.built
	@echo "Installing stream_acf into $(VENV) ..."
	@PYTHONWARNINGS="ignore:Editable installation" $(PIP) install --no-build-isolation --no-deps --editable .
	@touch $@

$(VENV)/.extra-%: pyproject.toml | $(BUILT)
	@echo "Installing the $* extra into $(VENV) ..."
	@$(PY) .ci/requirements.py $* > $@.txt
	@$(PIP) install --requirement $@.txt
	@touch $@
