PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := .venv-lowest
RECENT := .venv-recent
RECENT_PYTHON ?= python3.12
WORKERS ?= 2
CUDA ?= cuda
PYTEST := $(BIN)/python -m pytest -n $(WORKERS) --dist loadfile --no-loadscope-reorder

# The quick tests of these files use the interface of every dependency: the file formats, pandas, xarray and
# HDF5, and, through a whole run of the command, Typer, JAX, Matplotlib and Jinja.
SMOKE := -m "not slow" tests/reading/test_read_binary.py tests/reading/test_declared_values.py \
	tests/reading/test_awkward_files.py tests/storage/test_storage.py tests/storage/test_export.py \
	tests/cli/test_cli.py tests/cli/test_lost_work.py \
	tests/compiling/test_whole_loops.py

# Compiling every installed module to bytecode takes a minute, so only those that get imported are.
export PIP_COMPILE := false
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test test-slow test-browser test-all test-release smoke-lowest smoke-recent check-gpu lint install

demo: install  ## simulate a contaminated table, fit it, and write demo/report.html
	$(BIN)/dirichlet-t demo

docs: $(VENV)/installed-docs  ## the manual as a site in build/site; a warning or a broken link is an error
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/site

test: install
	$(PYTEST) -m "not slow and not browser and not release" $(ARGS)

test-slow: install  ## the longer statistical checks, the models and the manual's examples
	$(PYTEST) -m "slow and not release" $(ARGS)

test-browser: $(VENV)/installed-browser  ## the report in Chromium, which must be on the PATH
	$(BIN)/python -m pytest -m browser tests/presentation

test-all: $(VENV)/installed-browser  ## those three in one run, in which a file's tests share their fits and programs
	$(PYTEST) -m "not release" $(ARGS)

test-release: install  ## the notebooks, the paper's studies and the benchmark
	$(PYTEST) -m release $(ARGS)

smoke-lowest: $(LOWEST)/installed  ## with every dependency at its lower bound
	$(LOWEST)/bin/python -m pytest $(SMOKE)

smoke-recent: $(RECENT)/installed  ## with the newest dependencies, and also inside NumPyro and scikit-learn
	$(RECENT)/bin/python -m pytest $(SMOKE) tests/kernels/test_graph_gibbs.py tests/scikit

check-gpu: install  ## the samplers on a GPU, against exact cases and the CPU
	$(BIN)/python -m pip install --quiet --editable ".[$(CUDA)]"
	$(BIN)/python -m inference.check_device

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: $(VENV)/installed

$(VENV)/installed-docs: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@

$(VENV)/installed-browser: $(VENV)/installed
	$(BIN)/python -m pip install --quiet playwright
	touch $@

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

# The lowest Matplotlib uses names that pyparsing 3.3 deprecates, and some tests take any warning for an error.
$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	sed -n 's/^    "\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/python -m pip install --quiet -r $(LOWEST)/bounds.txt --editable . 'pyparsing<3.3' hypothesis odfpy polars pytest xlwt
	touch $@

$(RECENT)/installed: pyproject.toml
	$(RECENT_PYTHON) -m venv $(RECENT)
	$(RECENT)/bin/python -m pip install --quiet --editable ".[arviz,formats,sklearn]" hypothesis odfpy polars pytest xlwt
	touch $@
