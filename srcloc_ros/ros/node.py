"""The `localizer` node: messages to the localizers, and their results to topics."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from std_srvs.srv import Trigger

from srcloc_ros.errors import SrclocError
from srcloc_ros.io.context import Context
from srcloc_ros.io.files.anchors import load_anchors
from srcloc_ros.io.messages.frames import is_tf
from srcloc_ros.io.messages.topics import chosen_topics
from srcloc_ros.jit.cache import COMPILING
from srcloc_ros.pipeline.compiling import compiling, special_jobs
from srcloc_ros.pipeline.fleet import Fleet
from srcloc_ros.pipeline.types.anchors import Anchors
from srcloc_ros.pipeline.types.events import Mounts, Odometry, Range, Sensed
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import STARTING
from srcloc_ros.ros.clocks import Clocks, Metronome
from srcloc_ros.ros.diagnostics import ERROR, OK, WARN, Diagnostics, Status, Warnings
from srcloc_ros.ros.followers import Followers
from srcloc_ros.ros.health import SHORTEST_SILENCE
from srcloc_ros.ros.inbox import Inbox, resolve_topic
from srcloc_ros.ros.initial_pose import InitialPose
from srcloc_ros.ros.inputs import Inputs
from srcloc_ros.ros.keeper import Keeper, refuse_state_file
from srcloc_ros.ros.lifecycle import ManageableNode
from srcloc_ros.ros.parameters import Parameters
from srcloc_ros.ros.requests import Requests
from srcloc_ros.ros.transforms import Transforms, require_tf2_msgs
from srcloc_ros.settings import PARAMETERS, Settings

TICK, REPORT_INTERVAL = 0.1, 1.0  # s


class LocalizerNode:
    """Call `step` in a loop. An executor must spin `node` too, for its parameters and /clock."""

    def __init__(
        self, node: ManageableNode, argv: Sequence[str], stopping: Callable[[], object]
    ) -> None:
        self._node, self._log, self._stopping = node, node.get_logger(), stopping
        parameters, journal = Parameters(node, argv), Journal()
        settings, self._parameters, self._journal = parameters.settings, parameters, journal
        self._context = Context(settings, None, journal)
        self._anchors: Anchors | None = None  # the latest that were accepted
        self._changes: deque[tuple[Settings, Anchors | None]] = deque()
        self._mounts = Mounts({})  # they are latched, and may come before the anchors are known
        self._is_configured = self._is_active = not settings.managed
        if self._is_configured:
            self._load()
        self._clocks, self._inbox = Clocks(node, journal), Inbox(node, journal)
        self._diagnostics, self._warnings = Diagnostics(node), Warnings(node, journal)
        self._inputs = Inputs(node, self._inbox, self._clocks, self._take_ranges, self._take_sensor)
        self._tf = None
        if settings.publish_tf or is_tf(settings.odometry_topic):
            require_tf2_msgs()
            self._tf = Transforms(node, self._inbox, settings, journal, self._take_tf_odometry)
        on_set = self._tf.renew if self._tf else None
        self._followers = Followers(
            node, settings, self._clocks, self._inputs, self._warnings, on_set
        )
        InitialPose(self._inbox, settings.frame_id, journal, lambda: self._followers.lone)
        self._keeper = Keeper(settings.state_file, journal) if settings.state_file else None
        self._requests = Requests(self._inbox.wake, stopping)
        self.in_loop = self._requests.ask
        node.create_service(Trigger, "~/reset", self._ask_for_reset)
        self._metronome = None
        if settings.track_rate:
            self._metronome = Metronome(self._clocks, settings.track_rate)
            self._clocks.on_tick(self._inbox.wake)
        self._next_tick = self._next_report = 0.0
        self._started = False
        parameters.allow_changes(self._change_parameters)
        if settings.managed:
            self.deactivate()
            node.manage(self)
            self._log.info("managed: waiting to be configured and activated")

    def step(self) -> None:
        if self._changes:
            self._apply_changes()
        if self._requests.waiting:
            self._requests.serve()
        followers, metronome, wait = (
            self._followers,
            self._metronome,
            self._next_tick - time.monotonic(),
        )
        wait = min(wait, metronome.wait()) if metronome else wait
        for received, feed, message in self._inbox.take(max(wait, 0.0)):
            self._guarded(feed.handler, message, received)
        self._guarded(self._inputs.take_lines)
        if time.monotonic() >= self._next_tick:
            self._solve_pending()
            self._next_tick = max(self._next_tick + TICK, time.monotonic())
            self._guarded(self._tick)
        if followers.busy:
            self._solve_pending()
        if metronome and (now := metronome.beat()) is not None and self._is_active:
            for follower in followers.by_tag.values():
                self._guarded(follower.send_track, now)

    def configure(self) -> None:
        """Read the anchors and the state file, compile, and subscribe."""
        self._load()
        self._apply_changes()
        self._is_configured = True

    def activate(self) -> None:
        self._set_active(True)

    def deactivate(self) -> None:
        """What was learnt is kept, but no range is taken and nothing is sent."""
        self._solve_pending()
        self._set_active(False)

    def clean_up(self) -> None:
        self.deactivate()
        if self._keeper and (localizer := self._followers.lone):
            self._keeper.save_now(localizer)
        self._followers.stop()
        self._is_configured, self._anchors = False, None

    def _set_active(self, is_active: bool) -> None:
        self._is_active = is_active
        self._followers.restart()
        if self._tf is not None:
            self._tf.is_active = is_active

    def _load(self) -> None:
        settings = self._parameters.settings
        self._context.anchors = None if settings.may_hear_anchors else load_anchors(settings)
        self._change(settings, self._context.anchors)

    def close(self) -> None:
        if self._keeper and (localizer := self._followers.lone):
            self._guarded(self._keeper.close, localizer)
            self._warnings.log(time.monotonic())

    def _ask_for_reset(self, _: Any, response: Any) -> Any:
        self.in_loop(self._reset)
        response.success, response.message = True, "resetting"
        return response

    def _reset(self) -> None:
        for follower in self._followers.by_tag.values():
            follower.localizer.reset()
        self._followers.restart()
        self._log.info("reset: the track, the heading and the learnt bias are forgotten")

    def _solve_pending(self) -> None:
        busy, self._followers.busy = self._followers.busy, {}
        for follower in busy:
            while follower.localizer.pending:
                self._guarded(follower.solve_next, len(busy))

    def _change_parameters(self, settings: Settings, reload: bool) -> None:
        """In the executor's thread, which only checks the change and queues it."""
        if not self._is_configured:  # `configure` will find it
            return
        from_file = reload and (settings.anchors or self._context.settings.anchors)
        anchors = load_anchors(settings) if from_file else self._anchors
        fleet = self._followers.fleet
        if anchors and fleet and (layout := Layout(anchors, settings)).n == fleet.layout.n:
            layout.refuse_if_unfit(settings)
        self._change(settings, anchors)

    def _change(self, settings: Settings, anchors: Anchors | None) -> None:
        refuse_state_file(settings, self._parameters.files)
        if anchors is not None:
            Layout(anchors, settings)
        for topic in chosen_topics(Context(settings, anchors, self._journal)):
            resolve_topic(self._node, topic)
        self._anchors = anchors
        self._changes.append((settings, anchors))

    def _apply_changes(self) -> None:
        while self._changes:
            settings, anchors = self._changes.popleft()
        fleet = self._followers.fleet
        if self._tf is not None:
            self._tf.settings = settings
        if (
            fleet
            and anchors
            and (anchors.items, anchors.origin) == (fleet.anchors.items, fleet.anchors.origin)
            and settings.range_sigma == fleet.settings.range_sigma
            and settings.tag_height == fleet.settings.tag_height
        ):
            if settings != fleet.settings:
                self._log.info(_changes_between(fleet.settings, settings))
                fleet.use_settings(settings)
            return
        layout = anchors and Layout(anchors, settings)
        if not self._compile(layout.n if layout else settings.likely_dimension):
            return
        if layout and not self._started:
            layout.refuse_if_unfit(settings)
        self._context.settings, self._context.anchors = settings, anchors
        self._inputs.open(self._context)
        self._started, site = True, "waiting for the anchors' positions"
        if anchors is not None:
            if fleet:
                self._solve_pending()
                fleet.reconfigure(anchors, settings)
            else:
                fleet = Fleet(anchors, settings, self._journal)
                for member in fleet.members.values():
                    member.push(self._mounts)
                if self._keeper:
                    self._keeper.restore(fleet.members[None])
            self._followers.start(fleet)
            site = f"in {fleet.layout.n}D with {len(anchors)} anchors"
            if self._tf is not None:
                self._tf.has_z = fleet.layout.positions.shape[1] == 3
                self._tf.follow(fleet.members[None].track_at)
        self._log.info(
            f"ready: {settings.algorithm} {site}, listening on {self._inputs.names()}; "
            f"poses are of {settings.pose_of}"
        )

    def _compile(self, n: int) -> bool:
        """False if the node was stopped meanwhile."""
        for count, _ in enumerate(compiling(n, special_jobs(self._context.settings))):
            if not count:
                self._log.info(COMPILING)
            if self._stopping():
                return False
            if self._report_is_due(time.monotonic()):
                values = {
                    "algorithm": self._context.settings.algorithm,
                    "poses": self._journal.poses,
                }
                self._diagnostics.publish([("health", WARN, COMPILING, values)])
        return True

    def _take_ranges(self, ranges: list[Range], arrival: float | None) -> None:
        if not self._is_active:
            return
        if anchors := self._context.newly_printed():
            self._solve_pending()
            self._change(self._context.settings, anchors)
            self._apply_changes()
        self._followers.take(ranges, arrival)

    def _take_sensor(self, event: Sensed | Mounts, arrival: float | None) -> None:
        self._mounts = event if isinstance(event, Mounts) else self._mounts
        for follower in self._followers.by_tag.values():
            follower.localizer.push(event, arrival)

    def _take_tf_odometry(self, event: Odometry, received: float) -> None:
        if not self._inputs.has_odometry:
            self._take_sensor(event, self._clocks.arrival(received, event.time))

    def _tick(self) -> None:
        now = time.monotonic()
        if self._is_active:
            self._followers.tick(now)
        if self._is_active and self._keeper and (localizer := self._followers.lone):
            self._keeper.tick(localizer, now)
        self._warnings.log(now)
        if self._report_is_due(now):
            self._diagnostics.publish(self._statuses(now))
        self._clocks.follow_graph()
        self._inbox.follow_graph()

    def _report_is_due(self, now: float) -> bool:
        if due := now >= self._next_report:
            self._next_report = now + REPORT_INTERVAL - 0.5 * TICK
        return due

    def _statuses(self, now: float) -> list[Status]:
        if not self._is_active:
            text = "managed, and not " + ("active" if self._is_configured else "configured")
            return [("health", WARN, text, {"status": STARTING, "poses": self._journal.poses})]
        own = [] if None in self._followers.by_tag else [self._own_status(now)]
        return own + self._followers.statuses(now)

    def _own_status(self, now: float) -> Status:
        """With many tags, or while the anchors are unknown."""
        tags, fresh = self._followers.by_tag, self._warnings.fresh(now)
        values = {"tags": len(tags), **self._warnings.values(now)}
        values["poses"] = sum(follower.localizer.journal.poses for follower in tags.values())
        values["ranges"] = sum(follower.localizer.summary().ranges for follower in tags.values())
        if tags:
            return "health", WARN if fresh else OK, "; ".join(fresh) or "OK", values
        waiting = (
            "no tag is heard" if self._anchors else "the ranges come with no positions: set anchors"
        )
        cause = "; ".join([self._inputs.silence(now, SHORTEST_SILENCE) or waiting, *fresh])
        self._warnings.repeats.say("no tag", f"no pose: {cause}", now)
        return "health", ERROR, f"no pose: {cause}", values

    def _guarded(self, action: Callable[..., None], *arguments: Any) -> None:
        """No message may end the node."""
        try:
            action(*arguments)
        except SrclocError as error:
            self._journal.drop("unreadable", str(error))
        except Exception as error:
            self._journal.warn("internal error", f"{error!r}: please report this, with a bag")


def _changes_between(old: Settings, new: Settings) -> str:
    if (old.algorithm, old.backend) != (new.algorithm, new.backend):
        return f"now using {new.algorithm}, with backend {new.backend}"
    names = [name for name in PARAMETERS if getattr(old, name) != getattr(new, name)]
    return "now with " + ", ".join(f"{name} {getattr(new, name) or 'unset'}" for name in names)
