PYTHON ?= python3
BIN := .venv/bin
SOURCES := $(shell find app model derive numeric identities -name '*.py')
SYMBOLIC := --gaps "Erlang(2, lambda)" --claims "Exponential(theta)" --discount delta --age a
VALUES := --at lambda=10,theta=1,delta=0.05,h=1,a=0.1596282

.PHONY: demo test test-long sweep lint bench docs errata figures notebooks clean

demo: .venv/base
	$(BIN)/renewalsum derive moment --order 2 $(SYMBOLIC)
	$(BIN)/renewalsum derive moment --order 2 $(SYMBOLIC) --latex
	$(BIN)/renewalsum evaluate moment --order 2 $(SYMBOLIC) $(VALUES)
	$(BIN)/renewalsum check moment --order 2 $(SYMBOLIC) $(VALUES)
	$(BIN)/renewalsum verify --table 3.3

test: .venv/all
	$(BIN)/pytest -q -n 2 -m "not long"

test-long: .venv/all
	$(BIN)/pytest -q -n 2 -m long

sweep: .venv/all
	$(BIN)/python -m tests.sweep $(OPTIONS)

lint: .venv/all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p renewalsum
	$(BIN)/lint-imports

bench: .venv/all
	$(BIN)/pip install -q -r benchmarks/requirements.txt
	$(BIN)/python benchmarks/run.py $(ONLY)

docs: .venv/base
	$(BIN)/pip install -q -e ".[docs]" --config-settings editable_mode=strict
	$(BIN)/mkdocs build --strict

figures: .venv/all
	$(BIN)/python docs/images/draw.py

errata: .venv/base
	$(BIN)/renewalsum verify --markdown > docs/errata.md

notebooks: .venv/all
	PATH="$(CURDIR)/$(BIN):$$PATH" jupyter execute --inplace notebooks/*.ipynb

clean:
	rm -rf .venv build site *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

# A strict editable install is a tree of links, which mypy and import-linter can follow.
# It must be made again when a file is added, so it depends on the sources.
.venv/base: pyproject.toml $(SOURCES) | $(BIN)/python
	$(BIN)/pip install -q -e . --config-settings editable_mode=strict
	@touch $@

.venv/all: pyproject.toml $(SOURCES) | $(BIN)/python
	$(BIN)/pip install -q -e ".[test,lint]" --config-settings editable_mode=strict
	@touch $@ .venv/base
