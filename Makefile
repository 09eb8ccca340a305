PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
# A market table for the benchmarks; without one they use simulated data.
DATA ?=
BENCH_DATA := $(if $(DATA),--data "$(DATA)")
# Each has a Ray of its own; 0 runs the tests in pytest's own process.
TEST_PROCESSES ?= 2
# A file's tests share their fixtures, so they stay in one process. In their own order, the long files start first.
PYTEST := $(BIN)/pytest -n $(TEST_PROCESSES) --dist loadfile --no-loadscope-reorder
SLOW_TESTS ?= slow or cluster

.PHONY: install demo test test-slow test-all lint format bench

install: $(INSTALLED)

# torch goes first, so that no other package picks its version.
$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt torch
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@

demo: install
	$(BIN)/fdrl study merchant_demo --out runs/merchant_demo
	$(BIN)/fdrl transfer runs/merchant_demo --set transfer.days=[30] --set transfer.iterations=3

test: install
	$(PYTEST) -m "not slow and not cluster"

test-slow: install
	$(PYTEST) -m "$(SLOW_TESTS)"

test-all: test test-slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

format: install
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

bench: install
	$(BIN)/python benchmarks/training_speed.py $(BENCH_DATA)
	$(BIN)/python benchmarks/study_scaling.py $(BENCH_DATA)
	$(BIN)/python benchmarks/plant_scaling.py
	$(BIN)/python benchmarks/env_speed.py
	$(BIN)/python benchmarks/order_layer.py
	$(BIN)/python benchmarks/decision_latency.py
