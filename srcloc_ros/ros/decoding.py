"""Why a topic with a publisher is silent. The middleware drops what it cannot decode, unsaid."""

from typing import Any

from rclpy.node import Node
from rclpy.serialization import deserialize_message


class DecodingCheck:
    """Listens to the plain bytes until one message decodes, and again for each new publisher."""

    def __init__(self, node: Node) -> None:
        self._node, self._publishers = node, frozenset[bytes]()
        self._subscription: Any = None
        self._has_decoded = self.has_failed = False

    def renew(self, name: str, message_type: Any, qos: Any, publishers: list[Any]) -> None:
        """Call it while the topic is silent."""
        present = frozenset(bytes(publisher.endpoint_gid) for publisher in publishers)
        if self._has_decoded or present != self._publishers:
            self.close()
        if present - self._publishers:

            def try_to_decode(data: bytes) -> None:
                try:
                    deserialize_message(data, message_type)
                    self._has_decoded = True
                except Exception:  # rclpy's own errors have no common base
                    self.has_failed = True

            self._subscription = self._node.create_subscription(
                message_type, name, try_to_decode, qos, raw=True
            )
        self._publishers = present

    def close(self) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
        self._subscription, self._has_decoded, self.has_failed = None, False, False
