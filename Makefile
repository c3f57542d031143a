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

# The tests start hundreds of processes, each of which would parse the source and spin up threads.
COMPILE := $(BIN)/python -m compileall -q srcloc_ros && $(BIN)/srcloc compile
PYTEST := OMP_NUM_THREADS=1 PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest -p xdist --dist loadfile --no-loadscope-reorder
UNIT := test/solvers test/pipeline/test_filter.py
UNIT += $(patsubst %,test/pipeline/test_%.py,clocks driving last_word disorder odometry sea synchronization)
UNIT += $(patsubst %,test/io/test_%.py,bags logs sensors tables)

.PHONY: demo test unit recordings bench platforms
.PRECIOUS: $(VENV)/.has-%

demo: $(VENV)/.has-demo
	$(BIN)/python -m harness.demo out/demo

test: $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy srcloc_ros
	$(COMPILE)
	$(PYTEST) -n 3 $(ARGS)

unit: $(VENV)/.has-test
	$(COMPILE)
	$(PYTEST) -n 2 $(UNIT) -k 'not papers_program' $(ARGS)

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
