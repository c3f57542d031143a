"""`colcon test` checks an installed workspace, whose Python may lack what the others need."""

import os
from pathlib import Path

if "--junit-prefix=srcloc_ros" in os.environ.get("PYTEST_ADDOPTS", ""):  # as colcon sets it
    tests = Path(__file__).parent.glob("test_*.py")
    collect_ignore = [path.name for path in tests if path.name != "test_installed.py"]
else:
    collect_ignore, pytest_plugins = ["test_installed.py"], ["common_fixtures"]
