# Every target sets up what it needs. ARGS goes to the command, as in: make serve ARGS="--no-auth app.py"
PYTHON ?= python3
VENV ?= .venv
COMPILED ?= build/compiled
BIN := $(VENV)/bin
SOURCES := $(shell find curseskit server clients -name '*.py')
INTERPRETER_TESTS := tests/core/stdlib tests/core/draw/test_assumed_colors.py \
	tests/server/sessions/test_tasks.py tests/server/hosts/process/test_python_apps.py \
	tests/server/hosts/thread tests/server/hosts/toolkit
# Logins, and each use of a library that has a floor.
FLOOR_TESTS := tests/clients/test_connect.py tests/clients/test_plugin.py tests/server/cli/test_metrics.py \
	tests/server/cluster/test_valkey.py tests/server/test_openssh_user.py tests/core/text \
	tests/server/transports/web/test_web_login.py
PAGE := server/curseskit_server/_transports/web/page/page.js
# Only the browser needs the page, so all else works without npm.
PAGE_IF_NPM := $(if $(shell command -v npm),$(PAGE))

.PHONY: serve bytecode test test-slow test-memory test-python test-floors test-compiled test-image test-fresh test-old-kernel lint bench

serve: $(VENV)/installed $(PAGE_IF_NPM)
	@$(BIN)/curseskit serve $(or $(ARGS),$$(test -f $(PAGE) && echo --web-port 8022))

# Tests start many servers, and each would compile the source anew where Python is told to write no bytecode.
bytecode: $(VENV)/installed-dev $(PAGE_IF_NPM)
	@$(BIN)/python -m compileall -q curseskit server clients

test: bytecode
	$(BIN)/pytest -n auto --dist worksteal -m "not slow" $(ARGS)

test-slow: bytecode
	$(BIN)/pytest -n auto --dist worksteal -m slow $(ARGS)

# A hundred sessions of each of several real programs, after which memory must be as it was.
test-memory: $(VENV)/installed-dev
	SESSIONS=100 $(BIN)/pytest -n auto -rP tests/programs/test_memory.py $(ARGS)

# The tests that depend on the interpreter, on another one: make test-python PYTHON=python3.14
test-python:
	@$(MAKE) --no-print-directory test ARGS="$(or $(ARGS),$(INTERPRETER_TESTS))" \
		VENV=.venv-$$($(PYTHON) -c 'import platform; print(platform.python_version())')

# Logs in with the oldest release of each dependency that pyproject.toml allows.
test-floors: .venv-floors/installed $(PAGE_IF_NPM)
	.venv-floors/bin/pytest -n auto --dist worksteal -m "not slow" $(or $(ARGS),$(FLOOR_TESTS))

# The core's tests again, on the build that CURSESKIT_COMPILE=1 makes.
test-compiled: $(COMPILED)
	CURSESKIT_COMPILE=1 PYTHONPATH=$(CURDIR)/$(COMPILED) \
		$(BIN)/pytest -n auto --dist worksteal -o "pythonpath=$(COMPILED) ." $(or $(ARGS),tests/core)

# Builds the Dockerfile and connects to the image. Needs root, and Debian's buildah and debootstrap.
test-image: $(VENV)/installed-dev
	$(BIN)/pytest -p no:cacheprovider tests/image/test_image.py $(ARGS)

# Runs `make serve` and `make test` in a minimal Debian, on its own Python. Needs root, and debootstrap.
test-fresh: $(VENV)/installed-dev
	$(BIN)/pytest -p no:cacheprovider -rP tests/image/test_fresh_debian.py $(ARGS)

# The sandbox's guards on Debian 12's own kernel, under qemu. The script says what it needs.
test-old-kernel: bytecode
	bash tests/image/old_kernel.sh $(BIN)/pytest -q $(or $(ARGS),tests/server/hosts/process/test_sandbox.py -k "guard and None")

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports --no-cache
	cd clients/web && npm ci --silent --ignore-scripts --no-audit --no-fund && npm run --silent lint

# With no C compiler it goes on without the compiled build.
bench: bytecode
	-@$(MAKE) --no-print-directory build/compiled
	$(BIN)/python tests/bench/run.py $(ARGS)

$(BIN)/pip:
	@command -v $(PYTHON) >/dev/null || { echo "there is no $(PYTHON): on Debian and Ubuntu, apt install python3-venv" >&2; exit 1; }
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "curseskit needs Python 3.11 or later: try make PYTHON=python3.11")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || { echo "$(PYTHON) cannot make a virtual environment: on Debian and Ubuntu, apt install python3-venv" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/installed-dev: pyproject.toml tests/programs/requirements.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]' -r tests/programs/requirements.txt
	@touch $(VENV)/installed $@

.venv-floors/installed: pyproject.toml tests/floors.py
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python tests/floors.py >$(@D)/floors.txt
	$(@D)/bin/pip install --quiet --disable-pip-version-check --no-compile --editable '.[dev]' -r $(@D)/floors.txt
	@touch $@

$(PAGE): $(wildcard clients/web/src/*) clients/web/build.js clients/web/package-lock.json
	-@npm --prefix clients/web run --silent setup

build/compiled: setup.py $(SOURCES) | $(VENV)/installed-dev
	rm -rf $@
	CURSESKIT_COMPILE=1 $(BIN)/pip install --quiet --disable-pip-version-check --no-deps --target $@ .
	@touch $@
