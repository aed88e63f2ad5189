PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench detection field figures

demo: .venv/extra-demo
	@$(BIN)/driftbell demo

test: .venv/extra-test
	@tests/install-tools.sh
	$(BIN)/pytest -n auto

lint: .venv/extra-test .venv/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

bench: .venv/extra-test .venv/extra-bench
	@tests/install-tools.sh
	$(BIN)/python -m benchmarks.speed $(ROWS)

detection: .venv/extra-bench
	$(BIN)/python -m benchmarks.detection $(DATA)

field: .venv/extra-test
	$(BIN)/python -m benchmarks.field $(DATA)

figures: .venv/extra-test
	$(BIN)/python -m benchmarks.paper_figures
	$(BIN)/python -m benchmarks.board.screenshot docs/images/board.png
	$(BIN)/python -m firmware_bridge.simulator --frames 6000 --fail-at 4400 --repair-at 5200 >.venv/heatpump.csv
	$(BIN)/driftbell replay .venv/heatpump.csv --learn 2d --context outside --plot docs/images/replay.png

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "driftbell needs Python 3.11 or later: try make PYTHON=python3.11")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || tests/install-tools.sh python3-venv
	$(PYTHON) -m venv .venv

.venv/extra-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
