# `make PYTHON=/path/to/python install` overrides the choice of interpreter.
PYTHON ?= $(shell sh scripts/find-python)
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: install demo test bench schemas lint lock clean

install: $(INSTALLED)

$(INSTALLED): requirements.lock pyproject.toml
	@test -x $(BIN)/python || { python="$(PYTHON)"; test -n "$$python" && "$$python" -m venv .venv; }
	$(BIN)/python scripts/install-locked.py requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	@touch $@

demo: $(INSTALLED)
	$(BIN)/vsense demo $(ARGS)

test: $(INSTALLED)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

bench: $(INSTALLED)
	$(BIN)/python benchmarks/run.py $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

schemas: $(INSTALLED)
	$(BIN)/python scripts/write-schemas.py

# Needs uv. The lock holds names, versions and markers only, so it works with any package index.
lock:
	uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra ansys --extra cad --extra demo --extra fenics --extra nastran --extra recordings --extra dev \
		--output-file requirements.lock

clean:
	rm -rf .venv dist .*_cache .hypothesis
