PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint docs bench weights

demo: $(VENV)/.plot  ## Denoise the sample pictures
	$(BIN)/nclearn denoise data/photo.jpg data/camera-noisy.png -o build \
		--plot build/before-after.png --force
	@echo "Open build/before-after.png to see the result."

test: $(VENV)/.dev
	@echo "A first run compiles the kernels as it goes, and takes about eight minutes on two cores."
	$(BIN)/pytest -q -n 2

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "Open build/site/index.html to read the manual."

# The peers get an environment of their own. adelie pins an old NumPy, but runs on a new one.
bench:
	@test -d "$(DATA)" || { echo "usage: make bench DATA=folder [ARGS=--quick]; see docs/benchmark-data.md"; exit 2; }
	$(MAKE) VENV=.venv-bench .venv-bench/.bench
	.venv-bench/bin/python -m pip install --quiet --no-deps adelie
	.venv-bench/bin/python -m benchmarks "$(DATA)" $(ARGS)

# Fit the network that measures noise in pictures again, in about half an hour.
weights: $(VENV)/.calibration
	@test -d "$(DATA)" || { echo "usage: make weights DATA=folder; see docs/benchmark-data.md"; exit 2; }
	$(BIN)/python -m benchmarks.calibration "$(DATA)" $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "nclearn needs Python 3.11 or newer; try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

# A stamp for each extra that is installed.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	@echo "Installing nclearn[$*] into $(VENV) ..."
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
