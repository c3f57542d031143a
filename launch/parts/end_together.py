"""Ends the launch when one of this package's processes does. Humble's XML cannot say that."""

from pathlib import Path
from typing import Any

from launch.actions import RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessExit

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    def end_if_ours(event: Any, context: Any) -> Shutdown | None:
        is_ours = Path(event.cmd[0]).parent.name == "srcloc_ros"
        if is_ours and not context.is_shutdown:
            return Shutdown(reason=f"{event.process_name} has ended")
        return None

    return LaunchDescription([RegisterEventHandler(OnProcessExit(on_exit=end_if_ours))])
