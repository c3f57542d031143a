"""Run bags or tables through the pipeline, as fast as it goes."""

import argparse
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from srcloc_ros.cli import common
from srcloc_ros.cli.summary import Summary
from srcloc_ros.evaluation.scoring import Truth
from srcloc_ros.evaluation.thinning import Thinned
from srcloc_ros.io.atomic import refuse_overwriting, replacing
from srcloc_ros.io.pose_files import writing_poses
from srcloc_ros.io.truth_file import read_truth
from srcloc_ros.pipeline.results import Pose, Track

MOST_PLOTTED = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_recording_arguments(parser)
    for flag, help_text in {
        "--out": "write the poses: .csv, .tum or .mcap",
        "--track-out": "write the filtered positions and velocities, likewise",
        "--truth": "score against t,x,y[,z]",
        "--plot": "draw the run: .png, .pdf or .svg",
    }.items():
        parser.add_argument(flag, type=Path, metavar="FILE", help=help_text)


def run(arguments: argparse.Namespace) -> None:
    settings = common.read_settings(arguments)
    outputs = [arguments.out, arguments.track_out, arguments.plot]
    refuse_overwriting(outputs, common.input_files(arguments, settings))
    truth = Truth(read_truth(arguments.truth, common.say)) if arguments.truth else None
    localizer, recording = common.open_recording(arguments.inputs, settings)
    localizer.reports_track = bool(arguments.track_out or arguments.plot or truth)
    summary = Summary(localizer, truth)
    take_pose: list[Callable[[Any], object]] = [summary.add_pose]
    take_track: list[Callable[[Any], object]] = [summary.add_track]
    poses, tracks = Thinned[Pose](MOST_PLOTTED), Thinned[Track](MOST_PLOTTED)
    with ExitStack() as files:
        if arguments.plot:
            from srcloc_ros.evaluation import plots  # matplotlib is slow to import

            plots.check_format(arguments.plot)
            picture = files.enter_context(replacing(arguments.plot))
            take_pose.append(poses.add)
            take_track.append(tracks.add)
        if arguments.out:
            take_pose.append(files.enter_context(writing_poses(arguments.out, Pose, settings)))
        if arguments.track_out:
            writing = writing_poses(arguments.track_out, Track, settings)
            take_track.append(files.enter_context(writing))
        for result in common.with_progress(recording, localizer):
            for take in take_pose if result.pose else ():
                take(result.pose)
            for take in take_track if result.track else ():
                take(result.track)
        if not localizer.journal.poses:
            raise common.no_pose_error(localizer.journal)
        if arguments.plot:
            plots.plot_run(picture, localizer.layout, poses.items, tracks.items, truth)
    common.say_warnings(localizer.journal)
    print("\n".join(summary.lines()))
