"""The node and the player: the only code that imports rclpy."""

from srcloc_ros.errors import SrclocError


def require_ros(user: str) -> None:
    try:
        import rclpy  # noqa: F401
    except ImportError as error:
        raise SrclocError(
            f"{user} needs ROS 2 ({error}): source your ROS installation, "
            "or install this package with its [ros] extra"
        ) from None
