PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
RUNNABLE := $(VENV)/.runnable
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: setup test quick bounds scripts lint docs demo

setup: $(INSTALLED)

# The package alone, which is all that the demonstration needs.
$(RUNNABLE): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	$(BIN)/python -m compileall -q cohim_xr
	touch $@

$(INSTALLED): $(RUNNABLE)
	$(INSTALL) '.[dev]'
	touch $@

test: setup
	$(BIN)/python -m pytest --numprocesses=2 --dist=loadfile

# The tests that feed untrusted bytes to compiled code.
UNTRUSTED := tests/reading/test_compiled.py tests/reading/test_fuzz.py \
	tests/reading/test_properties.py tests/storage/test_text.py

# numba's cache ignores the flag, so the checked kernels get a folder of their own.
bounds: setup
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(CURDIR)/build/bounds-checked-kernels \
		$(BIN)/python -m pytest $(UNTRUSTED)

scripts: setup
	$(BIN)/python -m pytest --numprocesses=2 -m tiny_run tests/checks

docs: setup
	$(BIN)/mkdocs build

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

demo: $(RUNNABLE)
	$(BIN)/cohim-xr simulate --out demo/studies --overwrite
	$(BIN)/cohim-xr run demo/studies/study1.tsv.gz demo/studies/study2.tsv.gz --out demo/out --overwrite
