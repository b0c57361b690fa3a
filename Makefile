PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BENCH ?=
PUBLIC ?=
NOTEBOOKS := $(addprefix build/,$(wildcard examples/*.ipynb examples/solutions/*.ipynb))
SOURCES := $(shell find netdesign netdesign_models heuristics solvers -name '*.py')

.PHONY: demo test test-slow check format docs bench install clean

demo: $(VENV)/.base  ## Solve a bundled example, and draw it in demo.html
	$(BIN)/netdesign solve city --method lagrangian+highs --report demo.html

test: $(VENV)/.dev  ## The quick tests
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile -m "not slow"

test-slow: $(VENV)/.dev  ## Notebooks, browser, cluster, packaging and long searches
	$(BIN)/pytest -q -m slow

check: $(VENV)/.dev  ## Lint, format and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format: $(VENV)/.dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

docs: $(VENV)/.dev $(NOTEBOOKS)  ## The manual as a site: open site/index.html
	$(BIN)/mkdocs build

bench: $(VENV)/.dev  ## Every target, or some: make bench BENCH="access synthesis" PUBLIC=~/instances
	$(BIN)/python -m benchmarks $(BENCH) $(if $(PUBLIC),--shared $(PUBLIC))

install: $(VENV)/.dev

clean:
	rm -rf $(VENV) build dist site demo.html .hypothesis .mypy_cache .pytest_cache .ruff_cache

build/%.ipynb: %.ipynb $(SOURCES) | $(VENV)/.dev
	@mkdir -p $(@D)
	$(BIN)/jupyter-execute --timeout 600 --output $(abspath $@) $<

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "netdesign needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable ".[dev]"
	touch $@ $(VENV)/.base
