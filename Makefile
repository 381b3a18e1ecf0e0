PYTHON ?= python3
BIN := .venv/bin
KERNEL_SOURCES := $(shell find service -name '*.c' -o -name '*.h')
PYTHON_HEADERS = $(shell $(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("include"))')
# Only lint makes warnings errors: a newer compiler's new warning must not stop an install.
LINT_CFLAGS = -std=c11 -O2 -Wall -Wextra -Werror -Iservice/phasemend -isystem $(PYTHON_HEADERS)

.PHONY: setup demo test bench fit lint format clean

# A second make sees that a fresh install has just built the kernels.
setup: .venv/.installed
	@$(MAKE) --no-print-directory --silent .venv/.kernels

demo: setup
	$(BIN)/phasemend demo

test: setup .venv/.extra-test
	$(BIN)/pytest

# make bench [PARTS='station latency'] [RECORDINGS=DIR]
bench: setup .venv/.extra-bench
	$(BIN)/python -m bench $(PARTS)

# make fit RECORDINGS=DIR
fit: setup .venv/.extra-fit
	$(BIN)/python -m fit $(RECORDINGS)

lint: .venv/.extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(KERNEL_SOURCES)
	for source in $(filter %.c,$(KERNEL_SOURCES)); do $(CC) $(LINT_CFLAGS) -S -o - $$source > /dev/null || exit; done

format: .venv/.extra-lint
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(KERNEL_SOURCES)

clean:
	rm -rf .venv build service/*.egg-info
	find service -name '*.so' -delete

.venv/.installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check 'setuptools>=74.1' --editable .
	touch $@ .venv/.kernels

.venv/.kernels: setup.py $(KERNEL_SOURCES)
	$(BIN)/python setup.py --quiet build_ext --inplace
	touch $@

# An extra's packages are read from pyproject.toml: asking pip for '.[extra]' would compile the kernels again.
.venv/.extra-%: .venv/.installed
	$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	$(BIN)/pip install --quiet --disable-pip-version-check --requirement $@.txt
	touch $@
