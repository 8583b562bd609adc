PYTHON ?= python3
CLANG ?= clang
CONDA ?= $(shell command -v micromamba || command -v mamba || command -v conda)
NEWEST ?= build/newest
OLDEST ?= build/oldest
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4
# TESTS may name some files or folders of tests/, to run only those.
TEST_PATHS = $(addprefix $(CURDIR)/tests/,$(or $(TESTS),.))
INSTALL = $(BIN)/pip install -q --no-compile
SOURCES := setup.py $(wildcard $(foreach in,*/* */*/*,$(addprefix sklearn_jointscreen/$(in).,pyx pxi pxd h c)))
BUILD_REQUIRES := $(shell sed -n 's/^requires = \[\(.*\)\]/\1/p' pyproject.toml | tr -d ,)

.PHONY: demo test test-long lint docs pictures packages bench
.PHONY: test-bounds test-asan test-plain test-clang test-levels test-windows test-aarch64 test-oldest test-newest
.PHONY: test-free-threaded

demo: $(VENV)/.with-plot $(VENV)/.compiled
	$(BIN)/python -m sklearn_jointscreen

test: $(VENV)/.with-dev $(VENV)/.compiled
	$(PYTEST) -m "not long" $(TEST_PATHS)

test-long: $(VENV)/.with-dev $(VENV)/.compiled
	$(PYTEST) -m long $(TEST_PATHS)

# `make test` has the highest level of kernels that the processor can run. This takes the others.
test-levels: TESTS = core/search core/gram core/atoms/test_products.py core/atoms/test_operators.py \
	methods/counts/test_poisson_lanes.py continuous/test_line_shapes.py
test-levels: $(VENV)/.with-dev $(VENV)/.compiled
	for level in $$($(BIN)/python -c "from sklearn_jointscreen._core.kernels import runtime; \
		print(*runtime.AVAILABLE[:-1])"); do \
		JOINTSCREEN_KERNELS=$$level $(PYTEST) $(TEST_PATHS) || exit 1; \
	done

lint: $(VENV)/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.with-dev $(VENV)/.compiled
	OPENBLAS_NUM_THREADS=1 $(BIN)/sphinx-build -q -W docs docs/_build/html

pictures: $(VENV)/.with-dev $(VENV)/.compiled
	$(BIN)/python docs/draw.py

# An sdist, a wheel built from it, and every entry point from that wheel in a clean environment.
packages: $(VENV)/.with-dev
	$(BIN)/python -m build -q --outdir dist
	clean=$$(mktemp -d) && trap 'rm -rf "$$clean"' EXIT && $(PYTHON) -m venv "$$clean" && \
	"$$clean/bin/pip" install -q --no-compile "$$(ls -t dist/*.whl | head -n 1)" && \
	cd "$$clean" && bin/python $(CURDIR)/tests/installed.py

bench: $(VENV)/.with-bench $(VENV)/.compiled $(VENV)/adelie/.installed
	ADELIE_PYTHON=$(abspath $(VENV))/adelie/bin/python $(BIN)/python -m benchmarks $(ARGS)

# Each of these makes a build of its own, and leaves the one in the checkout alone.
test-asan: RUN = ASAN_OPTIONS=detect_leaks=0 \
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so.6)"
test-bounds test-asan test-plain: BUILD = JOINTSCREEN_BUILD=$*
test-clang: BUILD = CC=$(CLANG)
test-bounds test-asan test-plain test-clang: test-%: $(VENV)/.with-dev
	$(BUILD) $(INSTALL) --no-build-isolation --no-deps --upgrade --target build/site-$* .
	cd build/site-$* && PYTHONPATH=$$PWD $(RUN) $(PYTEST) --capture=sys $(TEST_PATHS)

test-windows: $(VENV)/.with-dev
	PYTHON=$(BIN)/python CONDA=$(CONDA) tests/windows.sh

test-aarch64: $(VENV)/.with-dev
	PYTHON=$(BIN)/python tests/aarch64.sh

# The lower bounds of pyproject.toml. They have wheels for Python 3.10 and 3.11.
test-oldest: BIN = $(abspath $(OLDEST))/bin
test-oldest:
	$(PYTHON) -m venv $(OLDEST)
	$(BIN)/pip install -q ".[test]" \
		numpy==1.26.0 scipy==1.11.4 scikit-learn==1.6.0 joblib==1.4.0 threadpoolctl==3.5.0
	cd $(OLDEST) && $(PYTEST) $(TEST_PATHS)

# An old Python cannot install the newest scikit-learn and SciPy, so this takes the newest Python
# from conda-forge. NEWEST_PYTHON may name one that is at hand.
NEWEST_PYTHON ?= $(NEWEST)-python/bin/python
test-newest: BIN = $(abspath $(NEWEST))/bin
test-newest: $(filter $(NEWEST)-python/%,$(NEWEST_PYTHON))
	$(NEWEST_PYTHON) -m venv $(NEWEST)
	$(INSTALL) --upgrade --upgrade-strategy eager ".[test]"
	$(BIN)/pip list 2> /dev/null | grep -E "^(numpy|scipy|scikit-learn) "
	cd $(NEWEST) && $(PYTEST) $(TEST_PATHS)

$(NEWEST)-python/bin/python:
	$(if $(CONDA),,$(error test-newest needs micromamba, mamba or conda, or NEWEST_PYTHON=python3.x))
	$(CONDA) create -y -q -p $(abspath $(NEWEST)-python) --override-channels -c conda-forge python

# Some optional packages turn the GIL back on, so this has only those that the package needs.
FREE ?= build/free-threaded
test-free-threaded: BIN = $(abspath $(FREE))/bin
test-free-threaded: TESTS = core/run/test_shared_models.py core/run/test_threads.py
test-free-threaded:
	$(if $(CONDA),,$(error test-free-threaded needs micromamba, mamba or conda))
	test -e $(BIN)/python || $(CONDA) create -y -q -p $(abspath $(FREE)) --override-channels \
		-c conda-forge python-freethreading pip
	$(INSTALL) . pytest pytest-xdist
	cd $(FREE) && $(PYTEST) $(TEST_PATHS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# The build's tools live in the environment. In one that pip made for each build, they would be
# newer than what was compiled, and so everything would be compiled again.
$(VENV)/.tools: pyproject.toml | $(BIN)/python
	$(INSTALL) $(BUILD_REQUIRES)
	touch $@

.PRECIOUS: $(VENV)/.with-%
$(VENV)/.with-%: $(VENV)/.tools
	@echo "Installing into $(VENV). The first time, this compiles for one to three minutes on two cores."
	$(INSTALL) --no-build-isolation -e ".[$*]"
	touch $@ $(VENV)/.compiled

# This compiles only the modules that include what has changed.
$(VENV)/.compiled: $(SOURCES) | $(VENV)/.tools
	$(BIN)/python setup.py -q build_ext --inplace
	touch $@

# adelie needs NumPy 1, so it has an environment of its own.
$(VENV)/adelie/.installed: | $(BIN)/python
	$(PYTHON) -m venv $(VENV)/adelie
	$(VENV)/adelie/bin/pip install -q adelie "numpy<2"
	touch $@
