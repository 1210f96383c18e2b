# Every target installs what it needs into .venv.
PYTHON ?= $(shell sh .ci/find-python)
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo test lint studies bench

demo: $(INSTALLED)  ## Solve the flow around the cylinder and draw it
	$(BIN)/trefftzframe run schaefer-turek --plot results/schaefer-turek.png

test: $(INSTALLED)  ## Run the tests on every backend that installs here
	$(BIN)/pytest -q -n 2 --durations 10

lint: $(INSTALLED)  ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

studies: $(INSTALLED)  ## Run the tests that are too long for CI
	$(BIN)/pytest -q -m slow

bench: $(INSTALLED)  ## Time trefftzframe beside its peers; leave the machine alone meanwhile
	$(BIN)/python benchmarks/speed.py

$(INSTALLED): pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[ngsolve,dolfinx,dev]'
	touch $@
