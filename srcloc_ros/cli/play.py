"""Publish a recording's ranges, its other sensors and /clock, on ROS topics."""

import argparse
import contextlib
import dataclasses
import heapq
import math
import operator
from collections.abc import Iterator
from typing import Any

from srcloc_ros.cli import common
from srcloc_ros.errors import SettingsError
from srcloc_ros.evaluation.simulator import Scenario, simulate_among
from srcloc_ros.io.context import Context
from srcloc_ros.io.events import Delivery
from srcloc_ros.io.files.anchors import load_anchors
from srcloc_ros.io.recording import Recording
from srcloc_ros.pipeline.types.events import Odometry, Pair, Range
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.rotations import turned
from srcloc_ros.ros import require_ros

SIMULATED = Scenario(duration=120.0, blocked=0.02, loss=0.02)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_recording_arguments(parser, "*")
    parser.add_argument("--rate", type=_positive, default=1.0, help="times real time (default 1)")
    parser.add_argument("--loop", action="store_true", help="start again at the end")
    help_text = "seconds to wait for a subscriber before playing anyway (default 60)"
    parser.add_argument("--wait", type=float, default=60.0, metavar="S", help=help_text)
    help_text = "in place of INPUT, a simulated robot among the anchors"
    parser.add_argument("--simulate", action="store_true", help=help_text)


def run(arguments: argparse.Namespace) -> None:
    if bool(arguments.inputs) == arguments.simulate:
        arguments.usage_error("give INPUT or --simulate")
    settings = common.read_settings(arguments)
    if arguments.imu and not settings.imu_topic:
        raise SettingsError("--imu needs a topic to be played on: set imu_topic")
    anchors = load_anchors(settings) if settings.anchors else None
    files = [path for path in arguments.inputs if not path.is_fifo()]
    if files and Recording(files, Context(settings, anchors, Journal())).has_differences():
        settings = dataclasses.replace(settings, free_offset=True)
    context = Context(settings, anchors, Journal())
    if files:
        context.printed.moving = Recording(
            files, Context(settings, anchors, Journal())
        ).moving_anchors()
    if arguments.simulate and anchors:
        anchors.require_fixed("play --simulate")
    if arguments.simulate and (settings.tags or settings.antennas):
        raise SettingsError("--simulate has one tag: unset tags and antennas")
    if arguments.simulate and anchors is None:
        raise SettingsError("--simulate needs --anchors")
    recording = (
        None
        if arguments.simulate
        else Recording(arguments.inputs, context, arguments.odometry, arguments.imu)
    )
    require_ros("play")
    from srcloc_ros.ros.player import playing

    topics = recording.plain_topics if recording else []
    motion = recording.motion if recording else Odometry
    with (
        contextlib.suppress(KeyboardInterrupt),
        playing(context, topics, motion, arguments.ros_args) as player,
    ):
        player.wait_for_subscriber(arguments.wait, common.say)
        while True:
            player.play(
                recording.deliveries() if recording else _simulated(context), arguments.rate
            )
            if not (arguments.loop and player.published):
                break
            recording = recording and Recording(
                arguments.inputs, context, arguments.odometry, arguments.imu
            )
        player.finish()
        common.say_warnings(context.journal)
        print(f"played {player.published:,} ranges")


def _simulated(context: Context) -> Iterator[Delivery]:
    assert context.anchors is not None
    simulation = simulate_among(context.anchors, SIMULATED)
    rows: Any = simulation.rows()
    if context.settings.has_no_clock:
        rows = ((time, Pair(a, b), value) for time, a, b, value in simulation.differences())
    ranges: Iterator[Delivery] = (
        Delivery(time, None, [Range(time, name, value)]) for time, name, value in rows
    )
    odometry: Iterator[Delivery] = (
        Delivery(time, None, [], Odometry(time, (x, y, z), turned(yaw)))
        for time, x, y, z, yaw in simulation.odometry.tolist()
    )
    return heapq.merge(odometry, ranges, key=operator.itemgetter(0))


def _positive(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0.0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"give a number above zero, not {text!r}")
