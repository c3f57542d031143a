"""What `replay` and `listen` do with their results: files, and the few lines at the end."""

import argparse
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack

from srcloc_ros.cli import common
from srcloc_ros.io.files.poses import Write, writing_poses
from srcloc_ros.io.geodesy import Origin
from srcloc_ros.pipeline.fleet import Fleet
from srcloc_ros.pipeline.localizer import Localizer
from srcloc_ros.pipeline.types.events import Tag
from srcloc_ros.pipeline.types.journal import counted, one_line
from srcloc_ros.pipeline.types.results import Bias, Pose, Result, Track
from srcloc_ros.settings import Settings

LEAST_TOLD_DELAY = 0.05  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_file(parser, "--out", "write the poses: .csv, .tum or .mcap")
    common.add_file(parser, "--track-out", "write the filtered positions and velocities, likewise")


class Outputs:
    def __init__(
        self,
        arguments: argparse.Namespace,
        settings: Settings,
        origin: Origin | None,
        files: ExitStack,
    ) -> None:
        self.of_poses: list[Write] = []
        self.of_tracks: list[Write] = []
        if arguments.out:
            self.of_poses.append(
                files.enter_context(writing_poses(arguments.out, Pose, settings, origin))
            )
        if arguments.track_out:
            writing = writing_poses(arguments.track_out, Track, settings, origin)
            self.of_tracks.append(files.enter_context(writing))

    def take(self, tag: Tag, result: Result) -> None:
        for write in self.of_poses if result.pose else ():
            write(result.pose, tag)
        for write in self.of_tracks if result.track else ():
            write(result.track, tag)


def summary(fleet: Fleet, more: Callable[[Tag], Iterable[str]] = lambda tag: ()) -> Iterator[str]:
    if fleet.settings.tags and fleet.journal.drops:
        yield f"ranges dropped: {fleet.journal.describe_drops()}"
    for tag, localizer in fleet.members.items():
        for line in (*_counts(localizer), *more(tag)):
            yield one_line(line if tag is None else f"tag {tag}: {line}")


def _counts(localizer: Localizer) -> Iterator[str]:
    journal, summary = localizer.journal, localizer.summary()
    poses, bias = max(journal.poses, 1), summary.bias
    kind = "differences" if summary.has_differences else "ranges"
    yield (
        f"{journal.poses:,} poses from {summary.ranges:,} {kind}: "
        f"{journal.localized / poses:.1%} localized, "
        f"{journal.tight / poses:.1%} tight, {journal.certified / poses:.1%} certified, "
        f"{journal.ambiguous / poses:.1%} ambiguous"
    )
    if journal.drops.total():
        yield f"ranges dropped: {journal.describe_drops()}"
    for count, reason in journal.misses:
        yield f"no pose from {counted(count, 'set')}: {reason}"
    if bias.mean_offset or bias.scale:
        offset = f"offset {bias.mean_offset:+.3f} m, " * (not localizer.layout.free_offset)
        yield f"learnt bias: {offset}scale {bias.scale:+.2%}"
    if any(bias.antennas):
        pairs = zip(localizer.layout.antennas, bias.antennas, strict=True)
        yield "and of each antenna: " + ", ".join(f"{a.id} {own:+.3f} m" for a, own in pairs)
    if advice := _delay_advice(bias, localizer.settings):
        yield f"learnt delay: {bias.delay:+.3f} ± {bias.delay_std:.3f} s{advice}"
    if summary.has_motion or localizer.layout.has_body:
        yield f"heading at the end: {summary.heading}"


def _delay_advice(bias: Bias, settings: Settings) -> str:
    if abs(bias.delay) < max(3.0 * bias.delay_std, LEAST_TOLD_DELAY):
        return ""
    time_offset = settings.time_offset - bias.delay
    return f"; to start from it, set time_offset to {time_offset:.2f}"
