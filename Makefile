PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: install demo test test-slow test-all lint format bench docs

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: $(READY)
	$(BIN)/pricemaker demo

test: $(READY)
	$(BIN)/pytest --quiet --numprocesses auto --dist worksteal -m "not slow and not exhaustive"

test-slow: $(READY)
	$(BIN)/pytest --quiet --numprocesses auto --dist worksteal -m "slow and not exhaustive"

test-all: $(READY)
	$(BIN)/pytest --quiet --numprocesses auto --dist worksteal

# mypy and import-linter do not follow the package-dir mapping, so they see the checkout through a link named pricemaker.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	link=$$(mktemp -d) && trap 'rm -r "$$link"' EXIT && ln -s "$(CURDIR)" "$$link/pricemaker" && cd "$$link" && \
		mkdir -p alone/pricemaker && ln -s "$(CURDIR)/solver" "$(CURDIR)/warehouse" alone/pricemaker && \
		(cd alone && PYTHONPATH="$$link/alone" "$(CURDIR)/$(BIN)/lint-imports" --no-cache "$(CURDIR)/pyproject.toml") && \
		MYPYPATH="$$link" "$(CURDIR)/$(BIN)/mypy" --config-file "$(CURDIR)/pyproject.toml" \
		--cache-dir "$(CURDIR)/.mypy_cache" -m pricemaker -p pricemaker.warehouse -p pricemaker.solver -p pricemaker.expectations -p pricemaker.app
	$(BIN)/sqlfluff lint --disable-progress-bar --processes 0 sql

format: $(READY)
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

# ONLY names some of the suites in tests/benchmarks, as in: make bench ONLY=price
bench: $(READY)
	$(BIN)/python tests/benchmarks/run.py $(ONLY)

docs: $(READY)
	$(BIN)/python tests/table_reference.py
