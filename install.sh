#!/bin/sh
# Run from a colcon workspace that holds this package, with ROS 2 sourced. It is safe to repeat.
set -eu
package=$(dirname "$0")

"${PYTHON:-python3}" -m venv --system-site-packages .venv
# Ubuntu 22.04's pip lets the system's setuptools into a build.
.venv/bin/python -m pip install --quiet --upgrade pip
# ROS's own binaries are built against the system's NumPy, so keep to its major version.
major=$("${PYTHON:-python3}" -c "import numpy; print(numpy.__version__.split('.')[0])" 2>/dev/null || true)
.venv/bin/python -m pip install --quiet "numpy${major:+==$major.*}" "$package"
# By this mark the executables find the environment, whichever Python builds them later.
touch .venv/made_for_srcloc_ros
# colcon refuses to build into a workspace of the other layout.
layout=$(cat install/.colcon_install_layout 2>/dev/null || true)
.venv/bin/python -m colcon build --packages-select srcloc_ros $([ "$layout" != merged ] || echo --merge-install)
# Compiled code is kept for each copy of the source, so compile the copy that the node will run.
set +u
. ./install/setup.sh
.venv/bin/srcloc compile

echo "done. In each new shell: source install/setup.bash && source .venv/bin/activate"
