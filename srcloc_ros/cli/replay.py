"""Run bags, tables or device logs through the pipeline, as fast as it goes."""

import argparse
from collections import defaultdict
from contextlib import ExitStack

from srcloc_ros.cli import common, outputs
from srcloc_ros.evaluation.thinning import Thinned
from srcloc_ros.io.atomic import refuse_overwriting, replacing
from srcloc_ros.pipeline.fleet import Tag
from srcloc_ros.pipeline.results import Pose, Track

MOST_PLOTTED = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_recording_arguments(parser)
    outputs.add_arguments(parser)
    common.add_file(parser, "--truth", "score against t,x,y[,z], t,lat,lon[,alt], TUM or a bag")
    common.add_file(parser, "--plot", "draw the run: .png, .pdf or .svg")


def run(arguments: argparse.Namespace) -> None:
    settings = common.read_settings(arguments)
    written = [arguments.out, arguments.track_out, arguments.plot]
    refuse_overwriting(written, common.input_files(arguments, settings))
    anchors = common.anchors_of(arguments, settings)
    fleet, recording = common.open_recording(arguments, settings, anchors, not settings.anchors)
    truth = common.truth_of(arguments, fleet)
    poses = defaultdict[Tag, Thinned[Pose]](lambda: Thinned(MOST_PLOTTED))
    tracks = defaultdict[Tag, Thinned[Track]](lambda: Thinned(MOST_PLOTTED))
    with ExitStack() as files:
        out = outputs.Outputs(arguments, settings, anchors.origin, files)
        if truth is not None:
            out.score_against(truth, fleet.layout.n)
        if arguments.plot:
            from srcloc_ros.evaluation import plots  # matplotlib is slow to import

            plots.check_format(arguments.plot)
            picture = files.enter_context(replacing(arguments.plot))
            out.of_poses.append(lambda pose, tag: poses[tag].add(pose))
            out.of_tracks.append(lambda track, tag: tracks[tag].add(track))
        fleet.report_tracks(bool(out.of_tracks))
        for tag, result in common.with_progress(recording, fleet):
            out.take(tag, result)
        common.require_poses(fleet)
        if arguments.plot and settings.tags:
            plots.plot_tags(
                picture, fleet.layout, {tag: kept.items for tag, kept in tracks.items()}
            )
        elif arguments.plot:
            plots.plot_run(picture, fleet.layout, poses[None].items, tracks[None].items, truth)
    for prefix, journal in fleet.journals().items():
        common.say_warnings(journal, prefix)
    print("\n".join(out.summary(fleet)))
