PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := .venv-lowest
WORKERS ?= 2
CUDA ?= cuda
PYTEST := $(BIN)/python -m pytest -n $(WORKERS) --dist loadfile --no-loadscope-reorder

# Compiling every installed module to bytecode takes a minute, so only those that get imported are.
export PIP_COMPILE := false
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test test-slow test-browser test-lowest check-gpu lint install

demo: install  ## simulate a contaminated table, fit it, and write demo/report.html
	$(BIN)/dirichlet-t demo

docs: $(VENV)/installed-docs  ## the manual as a site in build/site; a warning or a broken link is an error
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/site

test: install
	$(PYTEST) -m "not slow and not browser" $(ARGS)

test-slow: install  ## the longer statistical checks, the models, the studies and the notebooks
	$(PYTEST) -m slow $(ARGS)

test-browser: install  ## the report in Chromium, which must be on the PATH
	$(BIN)/python -m pip install --quiet playwright
	$(BIN)/python -m pytest -m browser tests/presentation/test_browser.py

test-lowest: $(LOWEST)/installed  ## the reader, the command and storage, with every dependency at its lower bound
	$(LOWEST)/bin/python -m pytest -n $(WORKERS) --dist loadfile tests/reading tests/tables tests/cli tests/storage

check-gpu: install  ## the exact cases on a GPU, and its speed beside the CPU's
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

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	sed -n 's/^    "\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/python -m pip install --quiet -r $(LOWEST)/bounds.txt --editable . hypothesis odfpy polars pytest pytest-xdist xlwt
	touch $@
