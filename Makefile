# Every target sets up what it needs. ARGS goes to the command, as in: make serve ARGS="--no-auth app.py"
PYTHON ?= python3
BIN := .venv/bin
SOURCES := $(shell find curseskit server clients -name '*.py')

.PHONY: serve test test-compiled test-image lint bench

serve: .venv/installed
	@$(BIN)/curseskit serve $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest -n auto --dist worksteal $(ARGS)

# The core's tests again, on the build that CURSESKIT_COMPILE=1 makes.
test-compiled: build/compiled
	CURSESKIT_COMPILE=1 PYTHONPATH=$(CURDIR)/build/compiled \
		$(BIN)/pytest -n auto --dist worksteal -o "pythonpath=build/compiled ." $(or $(ARGS),tests/core)

# Builds the Dockerfile and connects to the image. Needs root, and Debian's buildah and debootstrap.
test-image: .venv/installed-dev
	$(BIN)/pytest -p no:cacheprovider tests/image/test_image.py $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict

# With no C compiler it goes on without the compiled build.
bench: .venv/installed-dev
	-@$(MAKE) --no-print-directory build/compiled
	$(BIN)/python tests/bench/run.py $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "curseskit needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-dev: pyproject.toml tests/programs/requirements.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]' -r tests/programs/requirements.txt
	@touch .venv/installed $@

build/compiled: setup.py $(SOURCES) | .venv/installed-dev
	rm -rf $@
	CURSESKIT_COMPILE=1 $(BIN)/pip install --quiet --disable-pip-version-check --no-deps --target $@ .
	@touch $@
