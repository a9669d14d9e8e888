# The distribution's Python can be read by every user, and so by a lab without root.
NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
PYTHON ?= $(shell for python in /usr/bin/python3 python3 python3.13 python3.12 python3.11; do \
	$$python $(NEW_ENOUGH) && break; done; echo $$python)
LAB ?= ospf/ring
BIN := .venv/bin
QEMU := $(wildcard scripts/packages/qemu-$(shell uname -m).txt)
PACKAGES := $(filter-out scripts/packages/qemu-%,$(wildcard scripts/packages/*.txt)) $(QEMU)
LAB_PACKAGES := $(filter-out %/test.txt %-test.txt,$(PACKAGES))

.PHONY: images run lab-up lab-down nightly quick test lint fuzz bench setup setup-core setup-labs

run: setup-core
	$(BIN)/netrig run "$(LAB)"

lab-up: setup-labs
	$(BIN)/netrig up "$(LAB)" --shell

lab-down: setup-core
	$(BIN)/netrig down --all

images: setup-labs
	$(BIN)/netrig images

# The guests are built first, so that no test spends its time limit on a kernel.
test: setup lint
	$(BIN)/netrig doctor --build
	$(BIN)/pytest -n 3 --dist worksteal

# No root: it installs no package where Python can already make a virtual environment.
quick: lint
	$(BIN)/pytest --quick --quiet -n auto --maxprocesses 4 --dist worksteal

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# NIGHTLY holds further arguments, as in NIGHTLY='--seeds 3 ospf/ring'.
nightly: setup
	$(BIN)/netrig nightly --scripts scripts/nightly.d $(NIGHTLY)

# FUZZ holds further arguments, as in FUZZ='--seconds 600 rpl pcep'. atheris has wheels for few
# platforms, so nothing else installs it.
fuzz: setup-core
	$(BIN)/pip install --quiet --editable '.[fuzz]'
	$(BIN)/python -m tests.fuzz $(FUZZ)

bench: setup
	@missed=0; for benchmark in benchmarks/[a-z]*.py; do \
		echo "== $$benchmark"; $(BIN)/python $$benchmark || missed=1; done; exit $$missed

setup: setup-core .venv/.installed-dev
	@scripts/install-packages $(PACKAGES)
	@scripts/install-renode

setup-labs: setup-core
	@scripts/install-packages $(LAB_PACKAGES)

setup-core: .venv/.installed
	@scripts/install-core

.venv/.installed: pyproject.toml
	@$(PYTHON) $(NEW_ENOUGH) || { echo "netrig needs Python 3.11 or later. Install one, and name it" \
		"with make PYTHON=..., or use the Dockerfile: see docs/hosts.md" >&2; exit 3; }
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || scripts/install-packages scripts/packages/python.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.installed-dev: .venv/.installed
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@
