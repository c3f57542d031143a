PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# system: a sourced ROS 2. wheels: rclpy from pip. none: neither is to be had.
ROS := $(shell $(PYTHON) harness/ros_source.py)
COMMA := ,
VENV_FLAGS := $(if $(filter system,$(ROS)),--system-site-packages)
EXTRAS_demo := $(if $(filter wheels,$(ROS)),[ros])
EXTRAS_test := $(if $(filter wheels,$(ROS)),[test$(COMMA)test-ros],[test])
EXTRAS_recordings := [recordings]
EXTRAS_bench := $(if $(filter wheels,$(ROS)),[bench$(COMMA)ros],[bench])

.PHONY: demo test unit recordings bench platforms
.PRECIOUS: $(VENV)/.has-%

demo: $(VENV)/.has-demo
	$(BIN)/python -m harness.demo out/demo

test: $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy srcloc_ros
	$(BIN)/srcloc compile
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest -p xdist -n 2 --dist loadfile $(ARGS)

recordings: $(VENV)/.has-recordings
	$(BIN)/python -m bench.recordings $(if $(MIRROR),--mirror '$(MIRROR)') $(ARGS)

bench: $(VENV)/.has-bench
	$(BIN)/python -m bench $(ARGS)

platforms:
	$(PYTHON) -m harness.platforms $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)

$(VENV)/.has-%: setup.py | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable '.$(EXTRAS_$*)'
	touch $@
