PYTHON ?= python3
BIN := .venv/bin
SCENARIOS = $$($(BIN)/python -c "import sumo; print(sumo.SUMO_HOME)")/tools/game

.PHONY: run city test lint

# A first comparison, of under a minute once installed.
run: .venv/core
	$(BIN)/utlsp compare grid-4x4-30s --seconds 2

# Ten minutes of measured traffic at a real intersection in Braunschweig, which ships with SUMO.
city: .venv/sumo
	$(BIN)/utlsp sumo compare "$(SCENARIOS)/fokr_bs_demo.sumocfg" --duration 600 --seeds 2 \
		--out results/city-$$(date +%Y%m%d-%H%M%S)

test: .venv/all
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4

lint: .venv/all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@echo "Compiling the kernels, once"
	$(BIN)/utlsp bound grid-2x2-10s > /dev/null
	touch $@

.venv/sumo: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[sumo]"
	touch $@

.venv/all: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev,highs,peers,service,sumo]"
	touch $@
