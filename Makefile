PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

FLOORS ?= build/floors

.PHONY: run test test-faults test-floors bench docs vscode

run: $(VENV)/installed
	$(BIN)/topoform run power/min-power

test: $(VENV)/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/topoform fmt --check problems
	$(BIN)/mypy
	$(BIN)/lint-imports
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist loadfile

# Plants faults in a copy of the solver, one at a time, and fails unless the tests catch each. ONLY picks some.
test-faults: $(VENV)/installed-for-tests
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.faults $(ONLY)

# The tests, with each dependency at the lowest version that pyproject.toml allows. ONLY picks some of them.
test-floors: $(FLOORS)/installed
	OPENBLAS_NUM_THREADS=1 $(FLOORS)/bin/pytest -q $(or $(ONLY),-n auto --dist loadfile)

docs: $(VENV)/installed-for-tests
	$(BIN)/python docs/build_site.py build/site

# The only target that needs Node.js.
vscode:
	mkdir -p build
	cd plugins/vscode && npm install --no-audit --no-fund --loglevel=error && npm test && npm run package -- --out ../../build/topoform.vsix

bench: $(VENV)/installed-for-tests
	$(BIN)/pip install -q -e ".[bench]"
	$(BIN)/python -m tests.bench $(ONLY)

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/installed-for-tests: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e ".[test]" ./plugins/topoform-*/
	touch $@ $(VENV)/installed

$(FLOORS)/installed: pyproject.toml tests/floors.py
	$(PYTHON) -m venv $(FLOORS)
	$(FLOORS)/bin/python tests/floors.py > $(FLOORS)/floors.txt
	$(FLOORS)/bin/pip install -q -r $(FLOORS)/floors.txt -e . ./plugins/topoform-*/
	touch $@
