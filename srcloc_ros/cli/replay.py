"""Run bags, tables or device logs through the pipeline, as fast as it goes."""

import argparse
import functools
import json
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from srcloc_ros.cli import common, judging, outputs
from srcloc_ros.errors import LimitError, SolveError
from srcloc_ros.evaluation.report import failures
from srcloc_ros.evaluation.thinning import Thinned
from srcloc_ros.io.atomic import refuse_overwriting, replacing
from srcloc_ros.io.files.poses import Write, writing_poses
from srcloc_ros.io.recording import Recording
from srcloc_ros.pipeline.fleet import Fleet
from srcloc_ros.pipeline.smoothing import Smoother
from srcloc_ros.pipeline.types.events import Tag
from srcloc_ros.pipeline.types.results import Track

MOST_PLOTTED = 10_000
OUTPUTS = ("out", "track_out", "smooth_out", "plot", "report")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_recording_arguments(parser)
    outputs.add_arguments(parser)
    common.add_file(parser, "--smooth-out", "write the best track that the whole input allows")
    common.add_file(parser, "--plot", "draw the run: .png, .pdf or .svg, or moving as .gif")
    judging.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    settings = common.read_settings(arguments)
    judging.refuse_misuse(arguments, bool(settings.tags))
    written = [getattr(arguments, name) for name in OUTPUTS]
    refuse_overwriting(written, common.input_files(arguments, settings))
    anchors = common.anchors_of(arguments, settings)
    fleet, recording = common.open_recording(arguments, settings, anchors, not settings.anchors)
    judge = judging.Judge(arguments, fleet)
    with ExitStack() as kept:  # a run with no pose has a report too
        draft = arguments.report and kept.enter_context(replacing(arguments.report))
        failure = _replay(arguments, fleet, recording, judge)
        figures = judge.report() if draft or arguments.limits else {}
        if draft:
            draft.write_text(json.dumps(figures, indent=1) + "\n")
    if failure:
        raise failure
    for prefix, journal in fleet.journals().items():
        common.say_warnings(journal, prefix)
    print("\n".join(outputs.summary(fleet, judge.summary)))
    if missed := [*failures(figures, arguments.limits or ())]:
        raise LimitError("; ".join(missed))


def _replay(
    arguments: argparse.Namespace, fleet: Fleet, recording: Recording, judge: judging.Judge
) -> SolveError | None:
    """Writes every output but the report, unless it returns why there is nothing to write."""
    try:
        with ExitStack() as files:
            settings, origin = fleet.settings, fleet.anchors.origin
            out, of_smoothed = outputs.Outputs(arguments, settings, origin, files), list[Write]()
            if arguments.smooth_out:
                writing = writing_poses(arguments.smooth_out, Track, settings, origin)
                of_smoothed.append(files.enter_context(writing))
            picture = arguments.plot and _Picture(arguments.plot, bool(settings.tags), files)
            kinds = {"pose": out.of_poses, "track": out.of_tracks, "smooth": of_smoothed}
            for kind, writers in kinds.items():
                for taker in filter(None, (arguments.truth and judge, picture)):
                    writers.append(functools.partial(taker.add, kind))
            _run_through(fleet, recording, out, of_smoothed * bool(arguments.smooth_out), judge)
            judge.conclude()
            common.require_poses(fleet)
            if picture:
                picture.draw(fleet, judge, arguments.inputs[0].name)
    except SolveError as error:
        return error
    return None


def _run_through(
    fleet: Fleet,
    recording: Recording,
    out: outputs.Outputs,
    of_smoothed: list[Write],
    judge: judging.Judge,
) -> None:
    smoothers: dict[Tag, Smoother] = {}
    fleet.report_tracks(bool(out.of_tracks or of_smoothed))
    for tag, result in common.with_progress(recording, fleet):
        out.take(tag, result)
        judge.take_latest()
        if of_smoothed:
            smoothers[tag] = smoothers.get(tag) or Smoother()
            smoothers[tag].take(fleet.members[tag], result)
    for tag, smoother in smoothers.items():
        for track in smoother.tracks():
            for write in of_smoothed:
                write(track, tag)


class _Picture:
    def __init__(self, path: Path, has_tags: bool, files: ExitStack) -> None:
        from srcloc_ros.evaluation import plots  # matplotlib is slow to import

        self._moves = path.suffix.lower() == ".gif" and not has_tags
        if not self._moves:
            plots.check_format(path)
        self._plots, self._draft = plots, files.enter_context(replacing(path))
        self._kept = defaultdict[tuple[Tag, str], Thinned[Any]](lambda: Thinned(MOST_PLOTTED))

    def add(self, kind: str, item: Any, tag: Tag) -> None:
        self._kept[tag, kind].add(item)

    def draw(self, fleet: Fleet, judge: judging.Judge, name: str) -> None:
        plots, title = self._plots, self._plots.title(name, judge.report())
        if fleet.settings.tags:
            tracks = {tag: self._kept[tag, "track"].items for tag in fleet.members}
            plots.plot_tags(self._draft, title, fleet.layout, tracks)
            return
        run = plots.Run(
            *(self._kept[None, kind].items for kind in judging.NAMES), judge.truths[None]
        )
        if self._moves:
            from srcloc_ros.evaluation.animation import animate_run

            animate_run(self._draft, fleet.members[None].layout, run)
        else:
            from srcloc_ros.site.pictures import draw_health

            health = judge.health and functools.partial(draw_health, health=judge.health)
            plots.plot_run(self._draft, title, fleet.members[None].layout, run, health)
