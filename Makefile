PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
# pip uses one core. Prefect needs none of these, so a second pip unpacks them beside it.
LARGE := duckdb fonttools llvmlite matplotlib numba numpy pandas pillow pyarrow scikit-learn scipy statsmodels

.PHONY: demo test lint install prefect-libraries large-libraries

demo: $(VENV)/.runtime
	$(BIN)/darkfigure example demo
	$(BIN)/darkfigure run demo/census.toml

# The tests start many processes, which would each compile the source if Python may not keep it.
# Those of the schedule mostly wait, so a third worker keeps two cores busy.
test: install
	-@$(BIN)/python -m compileall -qq darkfigure estimation flows linkage
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 3

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(VENV)/.installed

$(VENV)/.installed: $(VENV)/.libraries
	@echo "Installing darkfigure and the tools that test it"
	@$(PIP) --editable '.[dev]'
	@# pip would compile on one core, and the libraries' own tests too.
	-@$(BIN)/python -m compileall -qq -j 0 -x '/tests/' $(VENV)/lib
	@touch $@ $(VENV)/.runtime

# The demo needs no tools, and Python compiles the few modules that it imports.
$(VENV)/.runtime: $(VENV)/.libraries
	@echo "Installing darkfigure"
	@$(PIP) --editable .
	@touch $@

$(VENV)/.libraries: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "darkfigure needs Python 3.11 or later: make PYTHON=/path/to/python")'
	$(PYTHON) -m venv $(VENV)
	@echo "Downloading and installing Prefect and the numerical libraries (first time only)"
	@$(MAKE) --no-print-directory --jobs=2 prefect-libraries large-libraries
	@touch $@

# The other pip may be half way, and the last one checks the whole.
prefect-libraries:
	@$(PIP) --no-warn-conflicts prefect

large-libraries:
	@$(PIP) --no-deps $(LARGE)
