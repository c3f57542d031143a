"""What `calibrate` and `survey` share: a recording as samples, and the file that they write."""

import argparse
import contextlib
from collections.abc import Sequence
from pathlib import Path

from srcloc_ros.cli import common
from srcloc_ros.errors import SettingsError, SrclocError
from srcloc_ros.evaluation.scoring import Truth
from srcloc_ros.io.atomic import replacing
from srcloc_ros.io.context import Context
from srcloc_ros.io.files.anchors import Record, anchor_path, read_records, write_records
from srcloc_ros.io.recording import Recording
from srcloc_ros.pipeline.fleet import Fleet
from srcloc_ros.pipeline.types.anchors import Anchor, needs_fixed_anchors
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.settings import Settings
from srcloc_ros.site.calibrate import Figure
from srcloc_ros.site.drive import Drive


def add_arguments(parser: argparse.ArgumentParser, count: str) -> None:
    common.add_recording_arguments(parser, count)
    common.add_file(parser, "--out", "the anchor file to write: .csv or .yaml", required=True)
    common.add_file(
        parser, "--truth", "where the tag was: t,x,y[,z], t,lat,lon[,alt], TUM or a bag"
    )


def refuse_unfit_input(arguments: argparse.Namespace, settings: Settings) -> None:
    if settings.tags:
        raise SettingsError("each tag has its own bias: unset tags, and set tag_id")
    if settings.antennas:
        raise SettingsError("this command takes one antenna: unset antennas, and set tag_id")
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


def sampled(fleet: Fleet, recording: Recording, truth: Truth | None) -> Drive:
    drive = Drive(fleet.members[None], truth)
    fleet.report_tracks(False)
    for _ in common.with_progress(recording, fleet):
        drive.take_latest()
    if moving := fleet.members[None].summary().moving:
        raise needs_fixed_anchors("this command", moving)
    if truth is None:
        common.require_poses(fleet)
    return drive


def write_anchors(path: Path, records: Sequence[Record]) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        write_records(file, records, path.suffix)


def bias_columns(anchor: Anchor, offset: Figure, scale: Figure) -> dict[str, float]:
    """The fit is of ranges that the anchor file has corrected already, so the two compose."""
    return {
        "offset": round(anchor.offset + (1.0 + anchor.scale) * offset.value, 4),
        "scale": round((1.0 + anchor.scale) * (1.0 + scale.value) - 1.0, 6),
        "offset_std": round(offset.deviation, 4) if offset.determined else anchor.offset_std,
        "scale_std": round(scale.deviation, 6) if scale.determined else anchor.scale_std,
    }
