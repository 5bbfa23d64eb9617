PYTHON ?= python3
BIN := .venv/bin
INSTALL ?= $(BIN)/pip install
SCENARIOS = $$($(BIN)/python -c "import sumo; print(sumo.SUMO_HOME)")/tools/game

.PHONY: run city test lint

# Exact against heuristic, in half a minute once installed.
run: .venv/core
	@echo; echo "1. A small case: CBC proves the optimum, and the colonies find it."; echo
	@$(BIN)/utlsp compare grid-2x2-10s --seconds 1.5 --method milp --method iabc --method iabc-plus
	@echo; echo "2. A case of the paper's size: too large for CBC whole, but the gap is certified."; echo
	@$(BIN)/utlsp compare grid-4x4-30s --seconds 2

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
	$(INSTALL) --quiet --editable .
	@echo "Compiling the kernels, once"
	$(BIN)/utlsp bound grid-2x2-15s > /dev/null
	$(BIN)/utlsp solve grid-2x2-10s --method iabc --evaluations 1 > /dev/null
	$(BIN)/utlsp solve grid-2x2-10s --method fixed-time > /dev/null
	touch $@

.venv/sumo: pyproject.toml | $(BIN)/python
	$(INSTALL) --quiet --editable ".[sumo]"
	touch $@

.venv/all: pyproject.toml | $(BIN)/python
	$(INSTALL) --quiet --editable ".[dev,highs,peers,service,sumo]"
	touch $@
