"""What `calibrate` and `survey` share: a recording as a drive, and the files that they write."""

import argparse
import contextlib
import dataclasses
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from srcloc_ros.cli import common
from srcloc_ros.errors import InputError, SettingsError, SolveError, SrclocError
from srcloc_ros.io.atomic import refuse_overwriting, replacing
from srcloc_ros.io.context import Context
from srcloc_ros.io.events import Delivery
from srcloc_ros.io.files.anchors import Record, anchor_path, read_records, write_records
from srcloc_ros.io.files.paths import read_truth, with_lever_arm
from srcloc_ros.io.geodesy import Origin
from srcloc_ros.io.recording import Recording
from srcloc_ros.pipeline.types.anchors import Anchors, needs_fixed_anchors
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.settings import Settings
from srcloc_ros.site import drive as site
from srcloc_ros.site.health import Health
from srcloc_ros.site.reading import Recorded, read_drive
from srcloc_ros.site.survey import Bias, Survey

if TYPE_CHECKING:
    from tqdm import tqdm

READING = 0.2  # the share of the progress bar
LEAST_TRAVEL = 5.0  # times the ranges' noise: a smaller path shows nothing of the anchors


def add_arguments(parser: argparse.ArgumentParser, count: str) -> None:
    common.add_recording_arguments(parser, count)
    common.add_file(parser, "--out", "the anchor file to write: .csv or .yaml", required=True)
    common.add_file(
        parser, "--truth", "where the tag was: t,x,y[,z], t,lat,lon[,alt], TUM or a bag"
    )
    common.add_file(parser, "--plot", "draw the anchors and the residuals: .png, .pdf or .svg")
    common.add_file(parser, "--report", "write each anchor's figures as flat JSON")


def refuse_unfit_outputs(arguments: argparse.Namespace, settings: Settings) -> None:
    outputs = [arguments.out, arguments.plot, arguments.report]
    refuse_overwriting(outputs, common.input_files(arguments, settings))
    if arguments.plot:
        from srcloc_ros.evaluation.plots import check_format  # matplotlib is slow to import

        check_format(arguments.plot)


def refuse_unfit_input(arguments: argparse.Namespace, settings: Settings) -> None:
    if settings.tags:
        raise SettingsError("each tag has its own bias: unset tags, and set tag_id")
    files = [path for path in arguments.inputs if not path.is_fifo()]
    has_differences = settings.has_no_clock
    records = read_records(anchor_path(settings), partial=True) if settings.anchors else []
    moving = {record["id"] for record in records if record.get("position_topic")}
    with contextlib.suppress(SrclocError):  # if it lasts, it is raised again with the anchors known
        has_differences |= Recording(files, Context(settings, None, Journal())).has_differences()
        moving |= Recording(files, Context(settings, None, Journal())).moving_anchors()
    if moving:
        raise needs_fixed_anchors("this command", moving)
    if has_differences:
        raise SettingsError("this command needs ranges, and cannot work from time differences")


class DriveInput:
    """A recording, with its best path: the truth, the odometry or the track."""

    def __init__(
        self,
        arguments: argparse.Namespace,
        settings: Settings,
        ids: list[str],
        origin: Origin | None,
        bar: "tqdm[float]",
    ) -> None:
        self._arguments, self._settings, self._bar = arguments, settings, bar
        self._anchors: Anchors | None = None
        with contextlib.suppress(SrclocError):  # a survey's file may be partial, or missing
            self._anchors = common.anchors_of(arguments, settings) if ids else None
        self.context = context = Context(settings, self._anchors, Journal())
        recording = Recording(arguments.inputs, context, arguments.odometry)
        self.recorded: Recorded = read_drive(self._deliveries(recording), context, ids)
        if context.printed.moving:
            raise needs_fixed_anchors("this command", context.printed.moving)
        self.origin: Origin | None = None  # of the truth, if that has latitude and longitude
        self.truth = self._truth(origin) if arguments.truth else None
        self._track: site.Path | None = None

    def show_progress(self, share: float) -> None:
        self._bar.update(max(READING + (1.0 - READING) * share - self._bar.n, 0.0))

    def has_moved(self, path: site.Path | None) -> bool:
        ranges = self.recorded.ranges
        extent = 0.0 if path is None else np.ptp(path.at(ranges.times)[:, :3], axis=0).max()
        return bool(extent > LEAST_TRAVEL * np.median(ranges.sigmas))

    def drive(self, has_z: bool) -> site.Drive:
        """Without `has_z`, every height is zero."""
        _, ranges, _, odometry, antennas = self.recorded
        if not has_z:
            ranges, antennas = ranges._replace(heights=0.0 * ranges.times), antennas * [1, 1, 0]
        climbs = bool(np.isnan(ranges.heights).all())
        if self.truth is not None:
            return site.along_truth(ranges, self.truth, antennas * (len(antennas) > 1))
        if odometry is not None and (self.has_moved(odometry) or self._anchors is None):
            return site.along_odometry(ranges, odometry, antennas, climbs)
        self._track = self._track or self._tracked()
        centre = antennas.mean(axis=0) * [1, 1, climbs]
        return site.along_track(ranges, self._track, antennas - centre, climbs)

    def _deliveries(self, recording: Recording) -> Iterator[Delivery]:
        for count, delivery in enumerate(recording.deliveries()):
            if count % 1024 == 0:
                self._bar.update(READING * recording.progress() - self._bar.n)
            yield delivery

    def _truth(self, origin: Origin | None) -> site.Path:
        path, settings = self._arguments.truth, self._settings
        rows, self.origin, yaws = read_truth(
            path, settings, self.context.journal, origin, settings.tag_id
        )
        if len(self.recorded.antennas) > 1 and np.isnan(yaws).any():
            raise InputError(f"several antennas need the path's orientation, and {path} has none")
        if len(self.recorded.antennas) == 1 and any(settings.antenna_offset or ()):
            rows = with_lever_arm(rows, path, self.context)
        self.truth_has_z = rows.shape[1] == 4
        places = np.pad(rows[:, 1:], ((0, 0), (0, 4 - rows.shape[1])))
        return site.Path(rows[:, 0], np.column_stack([places, np.unwrap(np.nan_to_num(yaws))]))

    def _tracked(self) -> site.Path:
        """Run the localizer among the listed anchors, without any calibration that may be wrong."""
        if self._anchors is None:
            cause = "the input has no odometry, so nothing shows the path"
            raise SolveError(f"{cause}: give --odometry or --truth, or all positions in --anchors")
        plain = (dataclasses.replace(a, offset=0.0, scale=0.0) for a in self._anchors)
        anchors = Anchors(plain, self._anchors.origin)
        fleet, recording = common.open_recording(self._arguments, self._settings, anchors)
        fleet.report_tracks(False)
        localizer, poses = fleet.members[None], {}
        for _ in recording.results(fleet):
            cycle = localizer.latest
            if cycle and cycle.estimate and cycle.epoch.heard > localizer.layout.n:
                poses[cycle.epoch.time] = [*cycle.estimate.position, cycle.estimate.yaw]
            self.show_progress(0.5 * recording.progress())
        if unit := fleet.journal.latest.get("unit"):
            raise SolveError(unit)
        if not poses:
            cause = "no set has a redundant range, so nothing checks the anchors"
            raise SolveError(f"{cause}: give --truth or --odometry")
        table = np.array([poses[time] for time in sorted(poses)])
        table[:, 3] = np.unwrap(table[:, 3]) * localizer.layout.has_body
        return site.Path(np.array(sorted(poses)), table)


def write_outputs(
    arguments: argparse.Namespace, records: Sequence[Record], survey: Survey, health: Health | None
) -> None:
    write_anchors(arguments.out, records)
    if arguments.report:
        figures = {"ranges": len(survey.residuals.errors)} | (health.figures() if health else {})
        for record in records:
            own = {k: v for k, v in record.items() if isinstance(v, float)}
            figures |= {
                f"anchor_{record['id']}/{k}": v if np.isfinite(v) else None
                for k, v in own.items()
                if f"anchor_{record['id']}/{k}" not in figures
            }
        with replacing(arguments.report) as draft:
            draft.write_text(json.dumps(figures, indent=1) + "\n")
    if arguments.plot:
        from srcloc_ros.site.pictures import plot_survey

        with replacing(arguments.plot) as draft:
            plot_survey(draft, survey, health)


def write_anchors(path: Path, records: Sequence[Record]) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        write_records(file, records, path.suffix)


def bias_columns(bias: Bias, anchor: int) -> dict[str, float]:
    return {
        "offset": round(float(bias.offsets[anchor]), 4),
        "scale": round(bias.scale, 6),
        "offset_std": round(float(bias.offset_stds[anchor]), 4),
        "scale_std": round(bias.scale_std, 6),
    }
