PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

# Without bytecode, every program that a test starts would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-quick players check bench check-image deploy-examples clean

run: .venv/.runtime  ## Play the paper's Experiment 2
	$(BIN)/femtostream run experiment-2

test: .venv/.dev players  ## Run the tests
	$(BIN)/pytest --numprocesses 2 $(PYTEST_ARGS)

test-quick: .venv/.dev  ## Run the tests that start no broker, browser or other program
	$(BIN)/pytest --numprocesses 2 -m "not slow" $(PYTEST_ARGS)

players: $(if $(shell command -v npm),node_modules/.installed)  ## Install dash.js, hls.js and Shaka Player, if npm is there

check: .venv/.dev  ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev  ## Measure speed and memory; CASES="small memory" picks some
	$(BIN)/python benchmarks/speed.py $(CASES)

check-image: .venv/.dev  ## Build deploy/Dockerfile and run a golden case from it; needs root
	deploy/check-image.sh

deploy-examples: .venv/.runtime  ## Write the Experiment 2 deployments again
	$(BIN)/femtostream deploy compose experiment-2 --out deploy/compose --force
	$(BIN)/femtostream deploy kubernetes experiment-2 --out deploy/kubernetes --force

clean:  ## Remove the environment and caches, but no runs
	rm -rf .venv node_modules .*_cache .hypothesis dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11+ is needed: make PYTHON=...")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[video,dev]'
	@touch $@ .venv/.runtime

node_modules/.installed: package.json
	npm install --no-package-lock --ignore-scripts --no-audit --no-fund --loglevel=error
	@touch $@
