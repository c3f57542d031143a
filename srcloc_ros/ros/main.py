"""The `localizer` executable."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from srcloc_ros.errors import SrclocError
from srcloc_ros.io.files.parameters import NODE_NAME
from srcloc_ros.pipeline.types.journal import one_line
from srcloc_ros.ros import require_ros

USAGE = f"usage: {NODE_NAME} --ros-args -p anchors:=FILE [-p NAME:=VALUE ...] [--params-file FILE]"


def main() -> int:
    if sys.argv[1:2] in (["-h"], ["--help"]):
        print(USAGE)
        return 0
    # There is nothing to save yet.
    _on_stop(lambda *_: os._exit(0))
    try:
        require_ros(NODE_NAME)
        _run()
    except SrclocError as error:
        print(f"{NODE_NAME}: {one_line(str(error))}", file=sys.stderr)
        return 1
    return 0


def _on_stop(handler: Any) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handler)


def _run() -> None:
    gc.disable()  # a start makes very many objects, and hardly any garbage
    from srcloc_ros.ros.lifecycle import ManageableNode
    from srcloc_ros.ros.node import LocalizerNode
    from srcloc_ros.ros.session import ros_node

    stops: list[int] = []
    with ros_node(
        NODE_NAME, sys.argv, ManageableNode, automatically_declare_parameters_from_overrides=True
    ) as node:
        localizer = LocalizerNode(node, sys.argv, lambda: stops)
        _on_stop(lambda number, _: stops.append(number))
        with _spinning(node):
            localizer.step()
            gc.freeze()  # a collection that walked all of numba's objects would delay a pose
            gc.enable()
            while not stops:
                localizer.step()
            _on_stop(signal.SIG_IGN)  # under launch, Ctrl-C comes twice
            localizer.close()


@contextmanager
def _spinning(node: Any) -> Iterator[None]:
    """Serve the node's parameters and /clock, beside the loop that handles ranges."""
    from rclpy.executors import SingleThreadedExecutor

    executor, done = SingleThreadedExecutor(), threading.Event()
    executor.add_node(node)

    def spin() -> None:
        while not done.is_set():
            try:
                executor.spin_once(timeout_sec=0.25)
            except Exception as error:
                node.get_logger().error(f"a request failed: {error!r}", throttle_duration_sec=5.0)

    thread = threading.Thread(target=spin, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


if __name__ == "__main__":
    sys.exit(main())
