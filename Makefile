PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint wheel bench mutants firmware clean

demo: .venv/product
	$(BIN)/flyaround run

# Compiled first, as the tests start many processes. Three workers, as some tests wait for those processes.
test: .venv/tools
	@$(BIN)/python -m compileall -q firmware_iface flightsw groundsim hil
	$(BIN)/pytest -n 3 --dist worksteal -m "not wall_clock"
	$(BIN)/pytest -m wall_clock

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports

# The wheel is built from the sdist, so this checks both.
wheel: .venv/tools
	rm -rf dist
	$(BIN)/python -m build --outdir dist .
	$(BIN)/python -m tests.installed dist/*.whl

bench: .venv/peers
	$(BIN)/python -m tests.benchmarks

# Apart from CI, as it takes minutes. For some targets only: make mutants TARGETS="interlock modes"
mutants: .venv/mutators
	$(BIN)/python -m tests.mutants $(TARGETS)

# For a Nucleo-64. For your own board: make firmware BOARD=custom-f405 FIRMWARE_FLAGS=-DCRYSTAL_HZ=25000000u
# Other tools export a BOARD of their own, so only the command line may set it.
BOARD :=
firmware:
	$(PYTHON) firmware_iface/firmware/build.py build/firmware $(if $(BOARD),--board "$(BOARD)") $(FIRMWARE_FLAGS)

clean:
	rm -rf .venv build dist

.venv/product: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "flyaround needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/tools: .venv/product
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

.venv/peers: .venv/tools
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	touch $@

.venv/mutators: .venv/tools
	$(BIN)/python -m pip install --quiet --editable '.[mutants]'
	touch $@
