"""What the commands share: their settings, their input, and how they speak."""

import argparse
import gc
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tqdm import tqdm

from srcloc_ros.errors import SettingsError, SolveError
from srcloc_ros.io.anchor_file import anchor_path, load_anchors
from srcloc_ros.io.context import Context
from srcloc_ros.io.parameter_file import read_parameters, without_ros_own
from srcloc_ros.io.recording import Recording
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.reporting.journal import Journal, listed, one_line
from srcloc_ros.pipeline.results import Result
from srcloc_ros.settings import Settings


def say(text: str) -> None:
    tqdm.write(f"srcloc: {one_line(text)}", sys.stderr)


def add_settings_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--anchors", metavar="FILE", help="the anchor file, CSV or YAML")
    parser.add_argument("--config", type=Path, metavar="FILE", help="the node's parameter file")
    parser.add_argument(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter, over --config; repeatable; lists with commas",
    )


def add_recording_arguments(parser: argparse.ArgumentParser, count: str = "+") -> None:
    help_text = "ROS 1 or ROS 2 bags, or tables; several are merged by time"
    parser.add_argument("inputs", nargs=count, type=Path, metavar="INPUT", help=help_text)
    add_settings_arguments(parser)


def read_settings(arguments: argparse.Namespace) -> Settings:
    values: dict[str, Any] = read_parameters(arguments.config) if arguments.config else {}
    values |= without_ros_own(dict(arguments.set))
    return Settings.from_mapping(
        values | ({"anchors": arguments.anchors} if arguments.anchors else {})
    )


def input_files(arguments: argparse.Namespace, settings: Settings) -> list[Path | None]:
    anchors = settings.anchors and anchor_path(settings) or None
    return [*arguments.inputs, arguments.config, arguments.truth, anchors]


def open_recording(paths: list[Path], settings: Settings) -> tuple[Localizer, Recording]:
    if settings.anchors is None:
        raise SettingsError(f"no anchors: give --anchors FILE{_range_topics(paths, settings)}")
    anchors, journal = load_anchors(settings), Journal()
    recording = Recording(paths, Context(settings, anchors, journal))
    return Localizer(anchors, settings, journal=journal), recording


def with_progress(recording: Recording, localizer: Localizer) -> Iterator[Result]:
    gc.freeze()  # or each collection would walk all of numba's objects
    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    # In a log, one line every ten seconds is enough.
    pause = 0.2 if sys.stderr.isatty() else 10.0
    with tqdm(total=1.0, bar_format=layout, leave=False, delay=2 * pause, mininterval=pause) as bar:
        for count, result in enumerate(recording.results(localizer)):
            if count % 64 == 0 or not localizer.estimator.solver.compiled:
                bar.update(recording.progress() - bar.n)
            yield result


def say_warnings(journal: Journal) -> None:
    for kind, text in journal.latest.items():
        count = journal.counts[kind]
        say(f"warning: {text}" + (f" (the last of {count:,})" if count > 1 else ""))


def no_pose_error(journal: Journal) -> SolveError:
    causes = [reason for _, reason in journal.misses[:1]] + list(journal.latest.values())
    if journal.drops:
        causes.append(f"ranges dropped: {journal.describe_drops()}")
    return SolveError("no pose: " + ("; ".join(causes) or "the input holds no range"))


def _range_topics(paths: list[Path], settings: Settings) -> str:
    try:
        topics = Recording(paths, Context(settings, None, Journal())).range_topics
    except SettingsError:
        topics = []
    return f". The range topics are {listed(topics, 60)}" if topics else ""


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.replace(":=", "=", 1).partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, not {text!r}")
    return name.strip(), value
