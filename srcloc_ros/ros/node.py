"""The `localizer` node: messages to the Localizer, and its results to topics."""

import functools
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.node import Node

from srcloc_ros.errors import SrclocError
from srcloc_ros.io.anchor_file import load_anchors
from srcloc_ros.io.context import Context
from srcloc_ros.io.events import Kind, deliver
from srcloc_ros.io.messages import RANGE_TYPE
from srcloc_ros.io.topics import (
    DEFAULT_TOPIC,
    TopicReader,
    chosen_topics,
    height_reader,
    orientation_reader,
)
from srcloc_ros.jit import announcing_compilation
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.reporting.journal import listed
from srcloc_ros.pipeline.stream.synchronizer import RangeSet
from srcloc_ros.pipeline.warm_up import warm_up_pipeline, warm_up_solver
from srcloc_ros.ros.clocks import Clocks
from srcloc_ros.ros.health import Health
from srcloc_ros.ros.inbox import Feed, Handler, Inbox
from srcloc_ros.ros.markers import Markers
from srcloc_ros.ros.outputs import Outputs
from srcloc_ros.ros.parameters import allow_changes, read_settings
from srcloc_ros.settings import Settings

TICK, REPORT_INTERVAL = 0.1, 1.0  # s
LONGEST_BACKLOG = 0.1  # s of solving; older sets are skipped


class LocalizerNode:
    """Call `step` in a loop. An executor must spin `node` too, for its parameters and /clock."""

    def __init__(self, node: Node, argv: Sequence[str]) -> None:
        self._node, self._log = node, node.get_logger()
        settings = read_settings(node, argv)
        if settings.publish_tf:
            from srcloc_ros.ros import transforms  # SciPy's rotations are slow to import

            transforms.require_tf2_msgs()
        with announcing_compilation(lambda text: self._log.info(text)):
            self._localizer = localizer = Localizer(load_anchors(settings), settings)
            warm_up_pipeline(localizer.layout.n)
            warm_up_solver(localizer.estimator.solver, localizer.layout.positions)
        self._journal = localizer.journal
        self._clocks, self._inbox = Clocks(node, self._journal), Inbox(node, self._journal)
        self._outputs = Outputs(node, settings)
        self._markers = Markers(node, localizer.layout, settings.frame_id)
        self._tf = (
            transforms.Transforms(node, self._inbox, localizer) if settings.publish_tf else None
        )
        self._pending: deque[RangeSet] = deque()
        self._solve_time = self._next_tick = self._next_report = 0.0
        feeds = self._subscribe(settings)
        self._health = Health(node, localizer, feeds, time.monotonic())
        allow_changes(node, lambda: localizer.settings, self._change_algorithm)
        self._log.info(
            f"ready: {settings.algorithm} in {localizer.layout.n}D with {len(localizer.anchors)} "
            f"anchors, listening on {listed(feed.topic for feed in feeds)}; "
            f"poses are of {localizer.pose_of}"
        )

    def step(self) -> None:
        until_tick = max(self._next_tick - time.monotonic(), 0.0)
        for received, feed, message in self._inbox.take(until_tick):
            self._guarded(feed.handler, message, received)
        if self._pending:
            self._solve_pending()
            self._guarded(self._localizer.learn)
        if time.monotonic() >= self._next_tick:
            self._next_tick = max(self._next_tick + TICK, time.monotonic())
            self._guarded(self._tick)

    def _subscribe(self, settings: Settings) -> list[Feed]:
        context = Context(settings, self._localizer.anchors, self._journal)
        listen = self._inbox.listen

        def ranges_on(topic: str, owner: str | None, type_name: str) -> Handler:
            return self._handler(Kind.RANGES, TopicReader(topic, type_name, context, owner))

        if height := settings.height_topic:
            listen(height, lambda _: self._handler(Kind.HEIGHT, height_reader(height, settings)))
        if orientation := settings.orientation_topic:
            listen(
                orientation,
                lambda _: self._handler(Kind.ORIENTATION, orientation_reader(orientation)),
            )
        topics = chosen_topics(context) or {DEFAULT_TOPIC: None}
        return [
            listen(topic, functools.partial(ranges_on, topic, owner), RANGE_TYPE)
            for topic, owner in topics.items()
        ]

    def _handler(self, kind: Kind, read: Callable[[Any], Any]) -> Handler:
        def handle(message: Any, received: float) -> None:
            payload = read(message)
            if payload:
                stamp = payload[0][0] if kind is Kind.RANGES else payload[0]
                arrival = self._clocks.arrival(received, stamp, kind is Kind.RANGES)
                self._pending += deliver(self._localizer, kind, payload, arrival)

        return handle

    def _solve_pending(self) -> None:
        self._localizer.reports_track = self._tf is not None or self._outputs.wants_track()
        while self._pending:
            affordable = max(int(LONGEST_BACKLOG / max(self._solve_time, 1e-5)), 1)
            range_set, began = self._pending.popleft(), time.thread_time()
            if len(self._pending) >= affordable:
                self._journal.drops["skipped"] += len(range_set.readings)
                self._journal.warn(
                    "skipped", "sets come faster than they are solved: taking the newest"
                )
                continue
            self._guarded(self._solve, range_set)
            self._solve_time += 0.1 * (time.thread_time() - began - self._solve_time)

    def _solve(self, range_set: RangeSet) -> None:
        result = self._localizer.locate(range_set)
        if result.pose is not None:
            self._outputs.publish_pose(result.pose, self._localizer.settings.algorithm)
        if result.track is not None:
            self._outputs.publish_track(result.track)
            if self._tf is not None:
                self._tf.publish(result.track)
        self._health.note(result, time.monotonic())

    def _tick(self) -> None:
        now, intake = time.monotonic(), self._localizer.intake
        if intake.has_timed_out(self._clocks.silence()):
            self._pending += intake.flush()
        self._markers.publish(self._health.recent_pose(now))
        self._health.log_warnings(now)
        if now >= self._next_report:
            self._next_report = now + REPORT_INTERVAL - 0.5 * TICK
            self._health.report(now)
        self._clocks.follow_graph()
        self._inbox.follow_graph()

    def _change_algorithm(self, settings: Settings) -> None:
        self._localizer.use_algorithm(settings.algorithm, settings.backend)
        self._log.info(f"now using {settings.algorithm}, with backend {settings.backend}")

    def _guarded(self, action: Callable[..., None], *arguments: Any) -> None:
        """No message may end the node."""
        try:
            action(*arguments)
        except SrclocError as error:
            self._journal.drop("unreadable", str(error))
        except Exception as error:
            self._journal.warn("internal error", f"{error!r}: please report this, with a bag")
