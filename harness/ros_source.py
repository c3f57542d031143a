"""Where ROS 2 comes from on this machine. Runs before anything is installed."""

import importlib.util
import os
import platform
import sys


def ros_source() -> str:
    if os.environ.get("ROS_DISTRO") and importlib.util.find_spec("launch_ros"):
        return "system"
    has_wheels = (
        (platform.system(), platform.machine()) == ("Linux", "x86_64")
        and platform.libc_ver()[0] == "glibc"
        and platform.python_implementation() == "CPython"
        and (3, 10) <= sys.version_info[:2] <= (3, 14)
    )
    return "wheels" if has_wheels else "none"


if __name__ == "__main__":
    print(ros_source())
