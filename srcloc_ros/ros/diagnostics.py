"""The log's warnings and `/diagnostics`. All times here are steady."""

from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from srcloc_ros.pipeline.types.journal import Journal, Repeats, one_line

FRESH = 5.0  # s for which a warning sets the level
OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

Status = tuple[str, bytes, str, dict[str, Any]]  # name, level, message, values


class Warnings:
    """Those of one journal."""

    def __init__(self, node: Node, journal: Journal, prefix: str = "") -> None:
        self.journal, self._at = journal, dict[str, float]()
        self.repeats = Repeats(lambda text: node.get_logger().warning(one_line(prefix) + text))

    def log(self, now: float) -> None:
        for kind, text in self.journal.take():
            self._at[kind] = now
            self.repeats.say(kind, text, now)

    def fresh(self, now: float) -> list[str]:
        latest = self.journal.latest.items()
        return [text for kind, text in latest if now - self._at.get(kind, now) < FRESH]

    def values(self, now: float) -> dict[str, Any]:
        journal = self.journal
        values: dict[str, Any] = {f"dropped: {why}": count for why, count in journal.drops.items()}
        for kind, text in journal.latest.items():
            age = now - self._at.get(kind, now)
            values[f"warning: {kind}"] = f"{text} ({journal.counts[kind]}×, {age:.0f} s ago)"
        return values


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self._node, self._name = node, node.get_fully_qualified_name()
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)

    def publish(self, statuses: list[Status]) -> None:
        message = DiagnosticArray(status=[self._message(*status) for status in statuses])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

    def _message(self, name: str, level: bytes, text: str, values: dict[str, Any]) -> Any:
        return DiagnosticStatus(
            level=level,
            name=one_line(f"{self._name.lstrip('/')}: {name}"),
            message=one_line(text),
            hardware_id=self._name,
            values=[KeyValue(key=key, value=one_line(str(value))) for key, value in values.items()],
        )
