"""Solve one set of ranges through the whole pipeline, and print the fix as JSON."""

import argparse
import dataclasses
import json
import math
from typing import Any

import numpy as np

from srcloc_ros.cli.common import (
    add_settings_arguments,
    no_pose_error,
    read_settings,
    say_compiling,
)
from srcloc_ros.errors import InputError, SettingsError
from srcloc_ros.io.files.anchors import load_anchors
from srcloc_ros.pipeline.compiling import compile_now
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.types.events import Range
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import Pose, Result
from srcloc_ros.tables.cells import parse_number

SCALARS = ("eigenvalue_ratio", "tight", "cost", "lower_bound", "gap", "certified", "ambiguous")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    help_text = "in the anchor file's order, with commas; nan for a missing one"
    parser.add_argument("--ranges", required=True, type=_ranges, metavar="R,R,...", help=help_text)
    add_settings_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    settings = read_settings(arguments)
    if settings.height_topic is not None:
        raise SettingsError("one set has no height_topic: --set height_topic= --set tag_height=Z")
    if settings.antennas or settings.antenna_frame:
        raise SettingsError("one set is of one antenna: --set antennas= --set antenna_frame=")
    anchors = load_anchors(settings)
    anchors.require_fixed("solve")
    if len(arguments.ranges) != len(anchors):
        raise InputError(
            f"{len(arguments.ranges)} ranges for {len(anchors)} anchors: give one for each, "
            "and nan for a missing one"
        )
    compile_now(Layout(anchors, settings).n, say_compiling)
    one_set = dataclasses.replace(settings, auto_calibrate=False)  # it cannot show a bias
    localizer, results = Localizer(anchors, one_set, journal=Journal()), list[Result]()
    for name, value in zip(anchors.ids, arguments.ranges, strict=True):
        if not math.isnan(value):
            results += localizer.push(Range(1.0, name, value * settings.range_scale))
    results += localizer.flush()
    pose = results and (results[0].pose or results[0].unsettled)
    if not pose:
        raise no_pose_error(localizer.journal)
    localizer.monitor.diagnose_now()
    warnings = list(localizer.journal.latest.values())
    warnings += [f"left out {name}'s range as {why}" for name, why in pose.rejected.items()]
    if localizer.layout.unknowns == len(pose.ranges) - len(pose.rejected):
        warnings.append("there is no redundancy, so nothing checks this fix")
    axes = localizer.layout.positions.shape[1]
    print(json.dumps(_described(pose, axes) | {"warnings": warnings}))


def _described(pose: Pose, axes: int) -> dict[str, Any]:
    fix, position, alternative = pose.fix, pose.position[:axes], None
    covariance, n = pose.covariance[:axes, :axes].copy(), len(fix.position)
    if not fix.ambiguous:  # one set has no track, and shows nothing of how long its errors last
        covariance[:n, :n] = fix.covariance
    if fix.alternative is not None:
        alternative = (position + np.append(fix.alternative - fix.position, 0.0)[:axes]).tolist()
    return {
        "position": position.tolist(),
        "covariance": covariance.tolist(),
        "status": pose.status,
        **{name: getattr(fix, name) for name in SCALARS},
        "alternative": alternative,
        "rejected": list(pose.rejected),
    }


def _ranges(text: str) -> list[float]:
    try:
        return [parse_number(cell, ".") for cell in text.strip("[] ").split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r:.80} is not numbers with commas") from None
