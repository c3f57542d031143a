"""What the commands share: their settings, their input, and how they speak."""

import argparse
import functools
import gc
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from tqdm import tqdm

from srcloc_ros.errors import SettingsError, SolveError
from srcloc_ros.evaluation.scoring import Truth
from srcloc_ros.io.context import Context
from srcloc_ros.io.files.anchors import anchor_path, load_anchors
from srcloc_ros.io.files.parameters import near_misses, read_parameter_file, without_ros_own
from srcloc_ros.io.files.paths import read_truth
from srcloc_ros.io.recording import Recording
from srcloc_ros.jit.cache import COMPILING
from srcloc_ros.pipeline.compiling import compile_now, special_jobs
from srcloc_ros.pipeline.fleet import Fleet
from srcloc_ros.pipeline.types.anchors import Anchors
from srcloc_ros.pipeline.types.events import Tag
from srcloc_ros.pipeline.types.journal import Journal, listed, one_line
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import Result
from srcloc_ros.settings import Settings


def say(text: str) -> None:
    try:
        tqdm.write(f"srcloc: {one_line(text)}", sys.stderr)
    except OSError:
        silence(sys.stderr)


def silence(stream: TextIO) -> None:
    """One whose terminal or reader is gone, so that nothing more fails on it."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@functools.cache
def say_compiling() -> None:
    say(COMPILING)


def path(text: str) -> Path:
    """Launch passes a ~ on as it is."""
    return Path(os.path.expanduser(text))


def add_file(
    parser: argparse.ArgumentParser, flag: str, help_text: str, required: bool = False
) -> None:
    parser.add_argument(flag, type=path, metavar="FILE", help=help_text, required=required)


def add_settings_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--anchors", metavar="FILE", help="the anchor file, CSV or YAML")
    add_file(parser, "--config", "the node's parameter file")
    parser.add_argument(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter, over --config; repeatable; lists with commas",
    )


def add_recording_arguments(parser: argparse.ArgumentParser, count: str = "+") -> None:
    help_text = "ROS 1 or ROS 2 bags, tables or device logs; several are merged by time"
    parser.add_argument("inputs", nargs=count, type=path, metavar="INPUT", help=help_text)
    add_file(parser, "--odometry", "t,x,y[,z] with yaw or qx,qy,qz,qw; a TUM file; or a bag")
    add_file(parser, "--imu", "t,ax,ay,az,gx,gy,gz, perhaps with qx,qy,qz,qw; or a bag")
    add_settings_arguments(parser)


def read_settings(arguments: argparse.Namespace) -> Settings:
    values: dict[str, Any] = {}
    if arguments.config:
        values, foreign = read_parameter_file(arguments.config)
        for warning in near_misses(foreign):
            say(f"warning: {warning}")
    values |= dict(arguments.set) | ({"anchors": arguments.anchors} if arguments.anchors else {})
    settings = Settings.from_mapping(without_ros_own(values))
    if settings.tags and getattr(arguments, "imu", None):
        raise SettingsError("--imu is about one robot: leave it out, or unset tags")
    return settings


def input_files(arguments: argparse.Namespace, settings: Settings) -> list[Path | None]:
    anchors = settings.anchors and anchor_path(settings) or None
    antennas = path(settings.antennas) if settings.antennas else None
    others = (
        getattr(arguments, name, None)
        for name in ("config", "truth", "odometry", "imu", "distances")
    )
    return [*getattr(arguments, "inputs", []), *others, anchors, antennas]


def anchors_of(arguments: argparse.Namespace, settings: Settings) -> Anchors:
    """From the anchor file, or else as the recording's device printed them."""
    if settings.anchors is not None:
        return load_anchors(settings)
    context, topics = Context(settings, None, Journal()), []
    try:
        recording = Recording(arguments.inputs, context)
        topics = recording.range_topics
        for _ in recording.deliveries() if recording.may_have_positions else ():
            pass
    except SettingsError:
        pass
    if context.printed.positions:
        return context.printed.anchors(settings.origin)
    listing = f". The range topics are {listed(topics, 60)}" if topics else ""
    raise SettingsError(f"no anchors: give --anchors FILE{listing}")


def new_fleet(anchors: Anchors, settings: Settings, journal: Journal) -> Fleet:
    compile_now(Layout(anchors, settings).n, say_compiling, special_jobs(settings))
    return Fleet(anchors, settings, journal)


def open_recording(
    arguments: argparse.Namespace, settings: Settings, anchors: Anchors, as_heard: bool = False
) -> tuple[Fleet, Recording]:
    context = Context(settings, None if as_heard else anchors, Journal())
    recording = Recording(arguments.inputs, context, arguments.odometry, arguments.imu)
    return new_fleet(anchors, settings, context.journal), recording


def truth_of(arguments: argparse.Namespace, fleet: Fleet, tag: Tag = None) -> Truth | None:
    if arguments.truth is None:
        return None
    settings, tag = fleet.settings, tag or fleet.settings.tag_id
    rows, origin, yaws = read_truth(
        arguments.truth, settings, fleet.journal, fleet.anchors.origin, tag
    )
    if origin and not fleet.anchors.origin:
        raise SettingsError("the truth has lat and lon, and the anchors do not: set origin")
    return Truth(rows, yaws)


def progress_bar() -> "tqdm[Any]":
    """Return a bar that runs from 0 to 1. In a log, one line every ten seconds is enough."""
    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    pause = 0.2 if sys.stderr.isatty() else 10.0
    return tqdm(total=1.0, bar_format=layout, leave=False, delay=2 * pause, mininterval=pause)


def with_progress(recording: Recording, fleet: Fleet) -> Iterator[tuple[Tag, Result]]:
    gc.freeze()  # or each collection would walk all of numba's objects
    is_compiled = fleet.layout.solver(fleet.settings).compiled
    with progress_bar() as bar:
        for count, item in enumerate(recording.results(fleet)):
            if count % 256 == 0 or not is_compiled:
                bar.update(recording.progress() - bar.n)
            yield item


def say_warnings(journal: Journal, prefix: str = "") -> None:
    for kind, text in journal.latest.items():
        count = journal.counts[kind]
        say(f"warning: {prefix}{text}" + (f" (the last of {count:,})" if count > 1 else ""))


def no_pose_error(*journals: Journal) -> SolveError:
    causes = []
    for journal in journals[:3]:
        causes += [reason for _, reason in journal.misses[:1]] + list(journal.latest.values())
        causes += [f"ranges dropped: {journal.describe_drops()}"] * bool(journal.drops)
    return SolveError(
        "no pose: " + ("; ".join(dict.fromkeys(causes)) or "the input holds no range")
    )


def require_poses(fleet: Fleet) -> None:
    """The first few poses of ranges that turned out to fit nothing do not count."""
    summaries = [member.summary() for member in fleet.members.values()]
    causes = [summary.hopeless for summary in summaries]
    lasting = all(
        m.journal.poses < sum(n for n, _ in m.journal.misses) for m in fleet.members.values()
    )
    if causes and all(causes) and lasting:
        raise SolveError(f"no pose: {causes[0]}")
    if not any(member.journal.poses or member.was_hinted for member in fleet.members.values()):
        raise no_pose_error(*fleet.journals().values())


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.replace(":=", "=", 1).partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, not {text!r}")
    return name.strip(), value
