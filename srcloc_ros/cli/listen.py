"""Print poses as they come from a device on a serial port, without ROS. Ctrl-C ends it."""

import argparse
import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from srcloc_ros.cli import common, outputs
from srcloc_ros.errors import InputError, SettingsError
from srcloc_ros.io.atomic import refuse_overwriting
from srcloc_ros.io.context import BEFORE_ANCHORS, Context, Owner
from srcloc_ros.io.events import flushed, results_of, timed_out
from srcloc_ros.io.files.anchors import load_anchors
from srcloc_ros.io.lines.log import TimedLines
from srcloc_ros.io.lines.port import WAIT, Port, StandardInput
from srcloc_ros.io.lines.radios import News, Ports, ports_of
from srcloc_ros.io.messages.sensors import position_topics
from srcloc_ros.pipeline.compiling import compile_now
from srcloc_ros.pipeline.fleet import Fleet
from srcloc_ros.pipeline.types.events import Tag
from srcloc_ros.pipeline.types.journal import Journal, Notice, Repeats, one_line
from srcloc_ros.pipeline.types.results import Pose, Result

PATIENCE = 2.0  # s without a pose, after which the reason is printed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    help_text = "a serial device, a pyserial URL, or - for standard input (default: port)"
    parser.add_argument("port", nargs="?", metavar="PORT", help=help_text)
    outputs.add_arguments(parser)
    common.add_file(parser, "--record", "add each line, with its time, to a log for replay")
    parser.add_argument("--show", action="store_true", help="draw a live map")
    common.add_settings_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    settings = common.read_settings(arguments)
    if settings.height_topic is not None:
        raise SettingsError("listen has no height_topic: --set height_topic= --set tag_height=Z")
    written = [arguments.out, arguments.track_out, arguments.record]
    refuse_overwriting(written, common.input_files(arguments, settings))
    context = Context(settings, load_anchors(settings) if settings.anchors else None, Journal())
    if topics := position_topics(context):
        remedy = "run the node, or have each line give the anchor's x and y"
        raise SettingsError(f"listen cannot hear the position_topic {topics[0]}: {remedy}")
    owners = {arguments.port: Owner()} if arguments.port else ports_of(context)
    if not owners:
        arguments.usage_error("give PORT, or a column port in the anchor or the antenna file")
    with contextlib.ExitStack() as files:
        origin = context.anchors.origin if context.anchors else settings.origin
        listener = Listener(context, owners, outputs.Outputs(arguments, settings, origin, files))
        is_open = listener.show() if arguments.show else lambda: True
        batches = _standard_input(context) if "-" in owners else _serial(owners, context, files)
        recorders = {
            name: _Recorder(_log_for(arguments.record, owner), context.journal, files)
            for name, owner in owners.items()
            if arguments.record
        }
        common.say(f"listening on {', '.join(owners)}")
        with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
            while is_open() and (batch := next(batches, None)) is not None:
                for name, recorder in recorders.items():
                    recorder.add(
                        [item for port, item in batch if port == name and isinstance(item, str)]
                    )
                listener.take(batch)
        fleet = listener.finish()
    for line in outputs.summary(fleet):
        common.say(line)


def _standard_input(context: Context) -> Iterator[list[News]]:
    port = StandardInput("-", context, context.journal)
    return ([News("-", line) for line in lines] for lines in iter(port.read, None))


def _serial(
    names: Iterable[str], context: Context, files: contextlib.ExitStack
) -> Iterator[list[News]]:
    """Open the ports. The result yields what has come on them, at least every moment."""
    arrived = threading.Event()
    ports = Ports(arrived.set)
    for name in names:
        journal = Journal()
        port = Port(name, context, journal)
        port.open()
        ports.start(port, journal)
        files.callback(ports.stop, name)

    def take() -> list[News]:
        arrived.wait(WAIT)
        arrived.clear()
        return list(ports.take())

    return iter(take, None)


def _log_for(path: Path, owner: Owner) -> Path:
    """A radio with a port of its own gets a log of its own, by whose name a replay knows it."""
    name = owner.tag or owner.anchor
    return path.with_stem(f"{path.stem}_{name}") if name else path


class _Recorder:
    """It appends, and at once, so that neither an earlier log nor a power loss costs any line."""

    def __init__(self, path: Path, journal: Journal, files: contextlib.ExitStack) -> None:
        self._path, self._journal = path, journal
        try:
            self._file = files.enter_context(path.open("ab", buffering=0))
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    def add(self, lines: list[str]) -> None:
        data = "".join(line + "\n" for line in lines).encode()
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            text = f"cannot write {self._path}: {error.strerror}, so lines are missing from it"
            self._journal.warn("record", text)


class Listener:
    def __init__(self, context: Context, owners: dict[str, Owner], out: outputs.Outputs) -> None:
        self._context, self.out = context, out
        self._lines = {name: TimedLines(context, name, owner) for name, owner in owners.items()}
        self._repeats = Repeats(lambda text: common.say(f"warning: {text}"))
        self._line_at = self._pose_at = time.monotonic()
        self._fleet: Fleet | None = None
        settings = context.settings
        if context.anchors is not None:
            self._fleet = common.new_fleet(context.anchors, settings, context.journal)
        else:
            compile_now(settings.likely_dimension, common.say_compiling)
        out.of_poses.append(_print_pose)

    def show(self) -> Callable[[], bool]:
        """Opens the map. Call the result often: it redraws, and is false once that is closed."""
        from srcloc_ros.evaluation.live_map import LiveMap  # matplotlib is slow to import

        live_map = LiveMap()
        self.out.of_poses.append(live_map.add)
        return lambda: live_map.refresh(self._fleet.layout if self._fleet else None)

    def take(self, batch: list[News]) -> None:
        lines = [(port, item) for port, item in batch if isinstance(item, str)]
        for notice in (item for _, item in batch if isinstance(item, Notice)):
            self._context.journal.warn(*notice)
        for port, line in lines:
            deliveries = list(self._lines[port].deliveries(line))
            fleet = self._fleet_for_printed_anchors() if deliveries else None
            for delivery in deliveries if fleet else ():
                self._report(results_of(fleet, delivery))  # type: ignore[arg-type]
            if deliveries and not fleet:
                self._context.journal.drops[BEFORE_ANCHORS] += len(deliveries)
        now = time.monotonic()
        self._line_at = now if lines else self._line_at
        if fleet := self._fleet:
            newest = max(fleet.heard_at.values(), default=0.0)
            for tag in () if lines else fleet.members:
                self._report(timed_out(fleet, tag, newest + now - self._line_at))
        self._say_warnings()

    def finish(self) -> Fleet:
        if self._fleet is None:
            for reader in (lines.reader for lines in self._lines.values()):
                if not reader.found:
                    reader.complain()
            raise common.no_pose_error(self._context.journal)
        with contextlib.suppress(BrokenPipeError):
            self._report(flushed(self._fleet))
        self._say_warnings()
        common.require_poses(self._fleet)
        return self._fleet

    def _fleet_for_printed_anchors(self) -> Fleet | None:
        context, printed = self._context, self._context.printed
        if context.settings.anchors is None and not printed.positions:
            raise SettingsError("this device does not print the anchors' positions: give --anchors")
        if anchors := context.newly_printed():
            self._fleet = self._fleet or common.new_fleet(
                anchors, context.settings, context.journal
            )
            self._fleet.reconfigure(anchors, self._fleet.settings)
        return self._fleet

    def _report(self, results: Iterable[tuple[Tag, Result]]) -> None:
        for tag, result in results:
            self.out.take(tag, result)
            if result.pose:
                self._pose_at = time.monotonic()
            elif time.monotonic() - self._pose_at > PATIENCE:
                self._repeats.say("no pose", f"no pose: {result.reason}", time.monotonic())

    def _say_warnings(self) -> None:
        journals = self._fleet.journals() if self._fleet else {"": self._context.journal}
        for prefix, journal in journals.items():
            for kind, text in journal.take():
                self._repeats.say(prefix + kind, prefix + text, time.monotonic())


def _print_pose(pose: Pose, tag: Tag) -> None:
    (x, y, z), horizontal = pose.position.tolist(), pose.covariance[:2, :2].trace() ** 0.5
    line = f"{pose.time:.3f}  x {x:8.3f}  y {y:8.3f}  z {z:7.3f}  ± {horizontal:.2f} m"
    try:
        print(one_line(line if tag is None else f"{line}  tag {tag}"), file=sys.stdout, flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:  # the terminal has hung up, and the files are still wanted
        common.silence(sys.stdout)
        common.say(f"warning: cannot print the poses: {error.strerror}")
