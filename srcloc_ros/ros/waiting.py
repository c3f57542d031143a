"""Two ways to wait for messages. The faster one needs a binding that rclpy keeps private."""

import contextlib
import queue
import time
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node

from srcloc_ros.pipeline.types.journal import Journal

LARGEST_BATCH = 4000
IDLE = 5e-4  # s of waiting for a message, which show that there is no backlog

Taken = tuple[float, Any, Any]  # the system time of its arrival, its feed, and a message


class ByExecutor:
    """The executor that serves the node's parameters hands each message over."""

    def __init__(self, node: Node) -> None:
        self._node, self._queue = node, queue.Queue[Any](LARGEST_BATCH)

    def subscribe(self, message_type: Any, feed: Any) -> Any:
        def hand_over(message: Any) -> None:
            self._put((time.time(), feed, message))

        return self._node.create_subscription(message_type, feed.name, hand_over, feed.qos)

    def wait_on(self, feeds: list[Any]) -> None:
        pass

    def wake(self) -> None:
        self._put(None)

    def take(self, timeout: float) -> list[Taken]:
        batch = []
        with contextlib.suppress(queue.Empty):
            batch.append(self._queue.get(timeout=timeout))
            for _ in range(self._queue.qsize()):
                batch.append(self._queue.get_nowait())
        return list(filter(None, batch))

    def _put(self, item: Taken | None) -> None:
        with contextlib.suppress(queue.Full):  # as a full subscription would lose it
            self._queue.put_nowait(item)


class _NotForExecutors(ReentrantCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        """Nor a subscription's events: waiting for those would take its wake-ups away."""
        return False


class ByWaitSet:
    """An executor hands over one message per wake-up. Taking all that wait is several times
    faster, and lets the node see a backlog and skip it."""

    def __init__(self, node: Node, journal: Journal) -> None:
        from rclpy.impl.implementation_singleton import rclpy_implementation

        self._node, self._journal, self._group = node, journal, _NotForExecutors()
        self._wait_set_type = rclpy_implementation.WaitSet
        if not hasattr(rclpy_implementation.Subscription, "take_message"):
            raise AttributeError("take_message")
        self._alarm = node.create_guard_condition(lambda: None, self._group)
        self.wait_on([])
        self._ready(0.0)

    def subscribe(self, message_type: Any, feed: Any) -> Any:
        return self._node.create_subscription(
            message_type, feed.name, lambda _: None, feed.qos, callback_group=self._group
        )

    def wait_on(self, feeds: list[Any]) -> None:
        self._feeds, context = feeds, self._node.context.handle
        self._wait_set = self._wait_set_type(max(len(feeds), 1), 1, 0, 0, 0, 0, context)

    def wake(self) -> None:
        self._alarm.trigger()

    def take(self, timeout: float) -> list[Taken]:
        batch: list[Taken] = []
        began = time.time()
        for _ in range(LARGEST_BATCH):
            ready = self._ready(0.0 if batch else timeout)
            batch += filter(None, map(self._take_one, ready))
            if not (ready and 0 < len(batch) < LARGEST_BATCH):
                break
            if len(batch) == 1 and batch[0][0] > began + IDLE:
                break  # looking again would only delay the pose
        return batch

    def _ready(self, timeout: float) -> list[Any]:
        wait_set, feeds = self._wait_set, self._feeds
        wait_set.clear_entities()
        wait_set.add_guard_condition(self._alarm.handle)
        for feed in feeds:
            wait_set.add_subscription(feed.subscription.handle)
        wait_set.wait(int(1e9 * timeout))
        return [feed for i, feed in enumerate(feeds) if wait_set.is_ready("subscription", i)]

    def _take_one(self, feed: Any) -> Taken | None:
        try:
            taken = feed.subscription.handle.take_message(feed.subscription.msg_type, False)
        except (RuntimeError, ValueError) as error:
            self._journal.drop("undecodable", f"a message on {feed.topic} is damaged: {error}")
            return None
        # Not every middleware notes the time of arrival.
        return taken and (
            1e-9 * taken[1].get("received_timestamp", 0) or time.time(),
            feed,
            taken[0],
        )


def fastest_way(node: Node, journal: Journal) -> ByWaitSet | ByExecutor:
    try:
        return ByWaitSet(node, journal)
    except (ImportError, AttributeError, TypeError):
        node.get_logger().info("this rclpy has no wait set that we know: using its executor")
        return ByExecutor(node)
