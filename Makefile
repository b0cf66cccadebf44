# Each target sets up what it needs in $(VENV). To use another Python: make PYTHON=python3.13 ...
IS_NEW = -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python3.11 python3.15 python; \
	do $$name $(IS_NEW) && echo $$name && exit; done; echo python3)
VENV ?= .venv
GPU_VENV ?= .venv-gpu
FLOORS_VENV ?= .venv-floors
ARGS ?= treatment=random b=4.2
MARKS ?= not slow
TESTS ?=
GPU ?= gpu
# Extras to install along with the package, in one go: EXTRAS="test lint".
EXTRAS ?=
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install -q $(INSTALL_FLAGS)

.PHONY: run test test-slow test-gpu test-wheel test-floors lint docs pictures settings bench gpu-compile
.PRECIOUS: $(VENV)/with-%

run: $(VENV)/installed
	$(BIN)/python scripts/run.py $(ARGS)

test: $(VENV)/with-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8 -m '$(MARKS)' $(TESTS)

test-slow: $(VENV)/with-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8 -m slow

# Fails, rather than fall back to the CPU, if JAX finds no GPU.
test-gpu: $(VENV)/with-test $(VENV)/with-$(GPU)
	JAX_PLATFORMS=cuda,cpu $(BIN)/python -m pytest -q -m law

# Builds a wheel, and runs it away from the checkout.
test-wheel: $(VENV)/installed
	set -e; python=$(abspath $(BIN))/python; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$$python -m pip install -q --no-deps --no-compile --target "$$scratch/site" .; cd "$$scratch"; \
	export PYTHONPATH="$$scratch/site"; \
	$$python -c "from jaxtags.settings.presets import CONF; assert 'site' in CONF.parts, CONF"; \
	site/bin/jaxtags run experiment=nowak_may n=20 generations=10; \
	site/bin/jaxtags run experiment=hammond_axelrod n=20 generations=10; \
	site/bin/jaxtags run experiment=public_goods n=20 generations=10; \
	test -f site/jaxtags/watch/page/page.js; \
	printf 'Source,Target\na,b\nb,c\nc,a\nc,d\n' > 'my school.csv'; \
	site/bin/jaxtags run 'network=my school.csv' generations=10

# The quick tests on the lowest versions that pyproject.toml allows.
test-floors: $(FLOORS_VENV)/floors
	$(FLOORS_VENV)/bin/python -m pytest -q -n auto --maxprocesses 8

lint: $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

# Into site/. A broken link fails it.
docs: $(VENV)/with-docs
	$(BIN)/zensical build --strict

# Every picture in the manual and the README, or some: make pictures PICTURES=shares.png
pictures: $(VENV)/with-test
	$(BIN)/python -m scripts.pictures $(PICTURES)

# After a change to the declarations in jaxtags/settings.
settings: $(VENV)/installed
	$(BIN)/python scripts/write_settings.py

bench: $(VENV)/with-bench
	$(BIN)/python benchmarks/run.py
	$(BIN)/python -m benchmarks.live_view
	$(BIN)/python -m benchmarks.many_points

# Needs no GPU, but Python 3.12 or later and CUDA's ptxas on the PATH.
gpu-compile:
	test -d $(GPU_VENV) || $(PYTHON) -m venv $(GPU_VENV)
	$(GPU_VENV)/bin/python -m pip install -q -e . 'jax>=0.12.1' 'jax-cuda13-plugin>=0.12.1'
	JAX_SKIP_CUDA_CONSTRAINTS_CHECK=1 JAX_PLATFORMS=cpu \
		$(GPU_VENV)/bin/python benchmarks/compile_for_gpu.py

$(VENV)/installed: pyproject.toml
	@$(PYTHON) $(IS_NEW) || { echo 'jaxtags needs Python 3.11 or later, and found none.' \
		'Install one, or name yours: make PYTHON=/path/to/python' >&2; exit 1; }
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(INSTALL) -e ".$(if $(EXTRAS),[$$(echo $(EXTRAS) | tr ' ' ,)])"
	touch $@ $(EXTRAS:%=$(VENV)/with-%)

$(VENV)/with-%: $(VENV)/installed
	test -e $@ -a ! pyproject.toml -nt $@ || $(INSTALL) -e '.[$*]'
	touch $@

# A release with no wheel for this Python is passed over. Hydra's parser has none at all.
$(FLOORS_VENV)/floors: pyproject.toml
	$(PYTHON) -m venv --clear $(FLOORS_VENV)
	$(FLOORS_VENV)/bin/python -m pip install -q uv
	$(FLOORS_VENV)/bin/uv pip install -q --python $(FLOORS_VENV)/bin/python \
		--resolution lowest-direct --only-binary :all: \
		--no-binary jaxtags --no-binary antlr4-python3-runtime -e '.[test]'
	touch $@
