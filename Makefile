PYTHON ?= python3

ifdef AMENT_PREFIX_PATH
# ROS is sourced: use it, and keep the numpy 1 that its binaries were built for.
VENV := .venv-ros
VENV_FLAGS := --system-site-packages
TARGET := -e . $(shell $(PYTHON) -c 'import numpy; print("\"numpy<2\"" * (numpy.__version__ < "2"))' 2>/dev/null)
else
VENV := .venv
TARGET := -e '.[ros]'
endif

BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

UBUNTU_VENV ?= .venv-ubuntu
UBUNTU_TESTS ?= test/planning/test_old_coverage.py test/planning/test_plan_command.py \
	test/test_docs.py::test_the_commands_run

.PHONY: demo console lint compile-rounds compile-loops test test-stack test-ubuntu

demo: $(VENV)/installed
	$(BIN)/tocpur demo

console: $(VENV)/installed
	$(BIN)/tocpur demo --console

lint: $(VENV)/tools-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

compile-rounds compile-loops: compile-%: $(VENV)/tools-installed
	$(BIN)/python test/compile_solver.py $*

test: $(VENV)/tools-installed
	$(MAKE) --no-print-directory --jobs 2 compile-rounds lint compile-loops
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile

# Real launch, Nav2, Gazebo and rviz. A part that is absent fails here instead of skipping.
test-stack: $(VENV)/tools-installed
	$(BIN)/python -m pytest --require-stack test/nav2 test/launching test/console/test_console_launch.py

# Ubuntu 24.04's versions of our dependencies, and then the pip step of docs/install.md.
test-ubuntu:
	$(PYTHON) -m venv $(UBUNTU_VENV)
	@touch $(UBUNTU_VENV)/COLCON_IGNORE
	$(UBUNTU_VENV)/bin/pip install --quiet --only-binary :all: -r test/ubuntu-24.04.txt
	$(UBUNTU_VENV)/bin/pip install --quiet -c test/ubuntu-24.04.txt "numpy<2" ortools numba osmium
	$(UBUNTU_VENV)/bin/python -m pytest $(UBUNTU_TESTS)

$(VENV)/installed: setup.py
	@echo "Installing into $(VENV); the first time takes a few minutes."
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)
	@touch $(VENV)/COLCON_IGNORE
	$(PIP) $(TARGET) || { echo "Trying again without ROS packages."; $(PIP) -e .; }
	@touch $@

$(VENV)/tools-installed: $(VENV)/installed
	$(PIP) -e '.[test,lint]'
	@touch $@
