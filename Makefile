PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-oldest lint doc check-wheel

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra, so that a target installs only what it needs.
.PRECIOUS: $(VENV)/.has-%
$(VENV)/.has-%: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

demo: $(VENV)/.has-plot
	$(BIN)/python examples/demo.py

test: $(VENV)/.has-test
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

doc: $(VENV)/.has-doc
	$(BIN)/sphinx-build -W --keep-going -q doc doc/_build/html

check-wheel: $(VENV)/.has-test
	$(BIN)/python .ci/check_install.py wheel

# Pins every lower bound of setup.cfg, in an environment of its own.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	sed -n 's/^    \([A-Za-z-]*\)\(\[.*\]\)\{0,1\}>=/\1==/p' setup.cfg > .venv-oldest/pins.txt
	PIP_CONSTRAINT=.venv-oldest/pins.txt $(MAKE) test VENV=.venv-oldest
