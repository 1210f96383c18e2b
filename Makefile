# Every target installs what it needs into .venv.
PYTHON ?= $(shell sh .ci/find-python)
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo test lint docs api studies mutants bench check-package

demo: $(INSTALLED)  ## Solve the flow around the cylinder and draw it
	$(BIN)/trefftzframe run schaefer-turek --plot results/schaefer-turek.png

test: $(INSTALLED)  ## Run the tests on every backend that installs here
	$(BIN)/pytest -q -n 2 --durations 10

lint: $(INSTALLED)  ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)  ## Build the manual in docs/_build/html; a warning is an error
	$(BIN)/sphinx-build -q -E -W --keep-going -d docs/_build/doctrees docs docs/_build/html

api: $(INSTALLED)  ## Record a deliberate change of the public API in tests/api.txt
	PYTHONPATH=docs/_ext $(BIN)/python tests/test_api.py

studies: $(INSTALLED)  ## Run the tests that are too long for CI
	$(BIN)/pytest -q -m slow

mutants: $(INSTALLED)  ## Plant faults in the package; a test must notice each
	$(BIN)/python mutants/run.py

bench: $(INSTALLED)  ## Time trefftzframe beside its peers; leave the machine alone meanwhile
	$(BIN)/python benchmarks/equal_error.py; first=$$?; $(BIN)/python benchmarks/speed.py && exit $$first

check-package:  ## Install the last commit in new environments, as a user would, and run it
	bash .ci/check-package

$(INSTALLED): pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[ngsolve,dolfinx,dev]'
	touch $@
