"""`colcon test` checks an installed workspace, whose Python may lack what the others need."""

import os
from pathlib import Path

if "--junit-prefix=srcloc_ros" in os.environ.get("PYTEST_ADDOPTS", ""):  # as colcon sets it
    collect_ignore = [path.name for path in Path(__file__).parent.iterdir() if path.is_dir()]
else:
    collect_ignore, pytest_plugins = ["test_installed.py"], ["common_fixtures"]
