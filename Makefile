PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BENCH ?= counting passage archive service years history footprint messages reading dashboard accuracy sampling signals healthy rail

.PHONY: demo test lint bench soak servers

demo: $(VENV)/.installed
	$(BIN)/shm demo

test: servers $(VENV)/.installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder $(PYTEST_ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: servers $(VENV)/.installed-bench
	for name in $(BENCH); do $(BIN)/python -m benchmarks.$$name || exit; done

soak: servers $(VENV)/.installed-dev
	$(BIN)/python -m tests.support.soak $(SOAK_ARGS)

servers:
	@sh .ci/debian-packages mosquitto influxdb git chromium systemd

$(BIN)/pip:
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || sh .ci/debian-packages python3-venv
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-bench: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev,bench]'
	@touch $@ $(VENV)/.installed-dev $(VENV)/.installed
