"""Message packages built from .msg text with ROS's own generators, as a driver's would be."""

import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

from harness.process import BIN
from harness.ros_source import ros_source

MANIFEST = """<package format="3"><name>{name}</name><version>0.0.0</version>
<description>For tests</description><maintainer email="a@b.invalid">tests</maintainer>
<license>Apache-2.0</license><member_of_group>rosidl_interface_packages</member_of_group>
<export><build_type>ament_cmake</build_type></export></package>"""
CMAKE = """cmake_minimum_required(VERSION 3.20)
project({name})
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
rosidl_generate_interfaces({name} {files} DEPENDENCIES geometry_msgs)
ament_package()
"""


def build_package(folder, name, messages):
    """Installs into folder/install."""
    source, build = folder / name, folder / f"build_{name}"
    (source / "msg").mkdir(parents=True)
    for message, fields in messages.items():
        (source / "msg" / f"{message}.msg").write_text("\n".join(fields) + "\n")
    (source / "package.xml").write_text(MANIFEST.format(name=name))
    files = " ".join(f"msg/{message}.msg" for message in messages)
    (source / "CMakeLists.txt").write_text(CMAKE.format(name=name, files=files))
    if ros_source() == "wheels":
        _point_wheels_at_this_python()
    options = [
        f"-DCMAKE_INSTALL_PREFIX={folder / 'install'}",
        f"-DPython3_EXECUTABLE={sys.executable}",
        "-DBUILD_TESTING=OFF",
    ]
    env = with_paths(PATH=BIN, CMAKE_PREFIX_PATH=sys.prefix, AMENT_PREFIX_PATH=sys.prefix)
    for words in (
        ["-S", source, "-B", build, *options],
        ["--build", build, "-j", "4", "-t", "install"],
    ):
        done = subprocess.run(["cmake", *words], env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-3000:]


def environment_with(prefix):
    return with_paths(
        PYTHONPATH=next(prefix.glob("**/*-packages")),
        LD_LIBRARY_PATH=prefix / "lib",
        AMENT_PREFIX_PATH=prefix,
    )


def with_paths(**paths):
    """This environment, with one more folder at the front of each of these search paths."""
    joined = {
        name: os.pathsep.join(filter(None, [str(path), os.environ.get(name)]))
        for name, path in paths.items()
    }
    return os.environ | joined


def _point_wheels_at_this_python():
    """The wheels' CMake files name include folders of the machine that built them."""
    import numpy

    for file in Path(sys.prefix).glob("share/*/cmake/*generator_pyExport.cmake"):
        text = old = file.read_text()
        text = re.sub(r'/[^";]*/include/python3[^";]*', sysconfig.get_paths()["include"], text)
        text = re.sub(r'/[^";]*/numpy/_?core/include', numpy.get_include(), text)
        if text != old:
            file.unlink()  # it may be a link into an installer's cache
            file.write_text(text)
