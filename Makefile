# Each target sets up what it needs in $(VENV). To use another Python: make PYTHON=python3.13 ...
PYTHON ?= python3
VENV ?= .venv
GPU_VENV ?= .venv-gpu
ARGS ?= treatment=random b=4.2
BIN := $(VENV)/bin

.PHONY: run test test-slow test-gpu test-wheel lint bench gpu-compile
.PRECIOUS: $(VENV)/with-%

run: $(VENV)/installed
	$(BIN)/python scripts/run.py $(ARGS)

test: $(VENV)/with-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8

test-slow: $(VENV)/with-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8 -m slow

# Fails, rather than fall back to the CPU, if JAX finds no GPU.
test-gpu: $(VENV)/with-test $(VENV)/with-gpu
	JAX_PLATFORMS=cuda,cpu $(BIN)/python -m pytest -q -m law

# Builds a wheel, and runs it away from the checkout.
test-wheel: $(VENV)/installed
	set -e; python=$(abspath $(BIN))/python; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$$python -m pip install -q --no-deps --target "$$scratch/site" .; cd "$$scratch"; \
	export PYTHONPATH="$$scratch/site"; \
	$$python -c "import jaxtags.cli.help as h; assert 'site' in h.CONF.parts, h.CONF"; \
	site/bin/jaxtags run experiment=nowak_may n=20 generations=10

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

bench: $(VENV)/with-bench
	$(BIN)/python benchmarks/run.py

# Needs no GPU, but Python 3.12 or later and CUDA's ptxas on the PATH.
gpu-compile:
	test -d $(GPU_VENV) || $(PYTHON) -m venv $(GPU_VENV)
	$(GPU_VENV)/bin/python -m pip install -q -e . 'jax>=0.12.1' 'jax-cuda13-plugin>=0.12.1'
	JAX_SKIP_CUDA_CONSTRAINTS_CHECK=1 JAX_PLATFORMS=cpu \
		$(GPU_VENV)/bin/python benchmarks/compile_for_gpu.py

$(VENV)/installed: pyproject.toml
	@$(PYTHON) -c "import sys; (3, 11) <= sys.version_info[:2] <= (3, 13) or \
		sys.exit('jaxtags needs Python 3.11 to 3.13. Name one: make PYTHON=python3.12')"
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/with-%: $(VENV)/installed
	$(BIN)/python -m pip install -q -e '.[$*]'
	touch $@
