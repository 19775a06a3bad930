PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt --editable

.PHONY: bench demo test test-lowest test-system lint clean

demo: $(VENV)/.base
	$(BIN)/saddlenet run examples/qcqp.toml

# Tests start hundreds of processes, each of which would compile our code again where Python may not keep it.
test: $(VENV)/.dev
	$(BIN)/python -m compileall -q saddlenet protocol agent coordinator
	$(BIN)/pytest --numprocesses 2

# Old releases of our dependencies use what their own dependencies have since deprecated.
test-lowest: $(VENV)-lowest/.dev
	$(VENV)-lowest/bin/pytest --numprocesses 2 $(addprefix -Wignore::,DeprecationWarning PendingDeprecationWarning UserWarning)

test-system: $(VENV)/.system
	$(BIN)/pytest -m system

bench: $(VENV)/.dev
	PYTHONPATH=tests/system $(BIN)/python -m benchmarks $(ONLY)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf $(VENV) $(VENV)-lowest dist .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "saddlenet needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[dev]'
	touch $@ $(VENV)/.base

$(VENV)-lowest/.dev: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(@D)
	$(PYTHON) .ci/lowest.py > $(@D)/lowest.txt
	$(@D)/bin/pip install --quiet --constraint $(@D)/lowest.txt --editable '.[dev]'
	touch $@

$(VENV)/.system: $(VENV)/.dev
	$(INSTALL) '.[dev,ray]' kubernetes-validate
	touch $@
