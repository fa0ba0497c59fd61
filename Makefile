# Every target sets up what it needs in .venv. docs/development.md describes them.
PYTHON ?= python3
VENV ?= .venv
FUZZ_ROUNDS ?= 10000
BENCH ?= speed
OLDEST_RIVER := 0.22.0

PY := $(VENV)/bin/python
PIP := $(PY) -m pip --disable-pip-version-check --quiet
BUILT := $(VENV)/.built
COMPILED_SOURCES := $(wildcard $(foreach kind,pyx pxd c h,stream_acf/_core/*.$(kind) stream_acf/_core/*/*.$(kind)))
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 POLARS_MAX_THREADS=1

.PHONY: demo test test-all test-river-oldest lint fuzz asan bench wheel-check clean FORCE
.DELETE_ON_ERROR:

demo: $(BUILT)
	@$(VENV)/bin/stream-acf report --nlags 24 --window 14d \
		"$$($(PY) -c 'from river import datasets; print(datasets.WaterFlow().path)')"
	@$(PY) examples/water_flow.py

test: $(VENV)/.extra-test
	$(ONE_THREAD) $(PY) -m pytest -m "not services" $(ARGS)

# Also the tests that start other programs. ARGS="-m services" runs those alone.
test-all: $(VENV)/.extra-test $(VENV)/.extra-spark
	$(ONE_THREAD) $(PY) -m pytest $(ARGS)

# The tests fail unless the river they import is EXPECTED_RIVER.
test-river-oldest: $(VENV)/.extra-test $(VENV)/river-$(OLDEST_RIVER)/.installed
	PYTHONPATH=$(abspath $(VENV))/river-$(OLDEST_RIVER) EXPECTED_RIVER=$(OLDEST_RIVER) $(ONE_THREAD) \
		$(PY) -m pytest tests/river stream_acf/river $(ARGS)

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
bench: $(VENV)/.extra-test
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(ONE_THREAD) $(PY) benchmarks/$(BENCH).py $(ARGS)

wheel-check: $(VENV)/.extra-lint
	bash .ci/wheel-check $(abspath $(PY))

clean:
	rm -rf $(VENV) build dist *.egg-info stream_acf/_core/*.so stream_acf/_core/*/*.so

$(PY):
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: run make PYTHON=/path/to/python3.11")'
	$(PYTHON) -m venv $(VENV)

$(BUILT): pyproject.toml setup.py $(COMPILED_SOURCES) $(if $(wildcard stream_acf/_core/*.so),,FORCE) | $(PY)
	@echo "Installing dependencies and compiling the core into $(VENV) ..."
	@$(PIP) install --editable .
	@touch $@

# Asking pip for ".[extra]" would compile the core again, so ask for the extra's packages alone.
$(VENV)/.extra-%: pyproject.toml | $(BUILT)
	@echo "Installing the $* extra into $(VENV) ..."
	@$(PY) -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	@$(PIP) install --requirement $@.txt
	@touch $@

# Beside the newest river, not over it, and with the NumPy and pandas that this release asks for.
$(VENV)/river-%/.installed: | $(PY)
	@echo "Installing river $* into $(@D) ..."
	@$(PIP) install --upgrade --no-warn-conflicts --target $(@D) river==$*
	@touch $@
