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

# A part of each layer, chosen for what it covers in its time.
QUICK := cohim_xr tests/compare tests/genes tests/simulate tests/storage \
	$(addprefix tests/reading/test_,choice_layouts.py compiled.py effect_allele.py files.py \
		formats.py indels.py misleading_tables.py stages.py values.py variants.py) \
	$(addprefix tests/core/test_,accessor.py decide.py inputs.py package.py paper_figures.py \
		private_interfaces.py records.py recursions.py released.py results.py) \
	tests/loci/test_skyline.py tests/loci/test_steps.py tests/loci/test_table.py \
	tests/evidence/test_columns.py tests/guard/test_guard.py tests/library/test_opening.py \
	tests/screen/test_method.py tests/plots/test_reductions.py tests/report/test_command.py \
	tests/cli/test_folder.py

quick: setup
	$(BIN)/python -m pytest --numprocesses=2 --dist=loadfile $(QUICK)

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
