"""Fit each anchor's range offset and the common scale, and write them in a new anchor file."""

import argparse
from collections.abc import Iterator

import numpy as np

from srcloc_ros.cli import common, drives
from srcloc_ros.errors import InputError, SolveError
from srcloc_ros.io.files.anchors import Record, anchor_path, read_records
from srcloc_ros.pipeline.types.journal import one_line
from srcloc_ros.pipeline.types.layout import Layout


def add_arguments(parser: argparse.ArgumentParser) -> None:
    drives.add_arguments(parser, "+")


def run(arguments: argparse.Namespace) -> None:
    from srcloc_ros.site import from_drive  # SciPy is slow to import
    from srcloc_ros.site.calibration import calibrate
    from srcloc_ros.site.mapping import Listed, map_site

    settings = common.read_settings(arguments)
    drives.refuse_unfit_outputs(arguments, settings)
    drives.refuse_unfit_input(arguments, settings)
    anchors = common.anchors_of(arguments, settings)
    layout, count = Layout(anchors, settings), len(anchors)
    columns = layout.positions.shape[1]
    with common.progress_bar() as bar:
        given = drives.DriveInput(arguments, settings, anchors.ids, anchors.origin, bar)
        if given.truth and layout.n == 3 and not given.truth_has_z:
            raise InputError("the truth has no z: set tag_height, or dimension=2")
        drive = given.drive(columns == 3)
        drive = drive.only(np.flatnonzero(drive.ranges.anchors < count))
        if not len(drive.keyframes):
            raise SolveError(
                f"no listed anchor was heard, only {', '.join(given.recorded.ids[count:])}"
            )
        stds = np.full((count, 3), np.nan)
        stds[:, columns:] = 0.0
        listed = Listed(layout.sites, stds)
        found = map_site(drive, listed, holds=True, report=given.show_progress)

    faults = "; ".join(from_drive.faults_of(found, anchors.ids, listed, columns))
    faults += ": correct the anchor file, or run srcloc survey" * bool(faults)
    # Without a true path, it takes two redundant ranges to tell a bias from a wrong anchor.
    if faults and len(np.unique(drive.ranges.anchors)) - len(found.moved) < (
        1 if given.truth else layout.n + 2
    ):
        raise SolveError(f"{faults}. Nothing was written, as any bias would rest on that")
    if faults:
        given.context.journal.warn("misfit", faults)
    common.say_warnings(given.context.journal)

    survey = from_drive.surveyed(found, anchors.ids, listed, columns, 0.0).survey
    helping, before, after = calibrate(found)
    is_shown = given.truth or given.has_moved(drive.path)
    bias = from_drive.bias_of(helping) if helping and is_shown and survey.bias else None
    printed = [{"id": a.id, **dict(zip("xyz", a.position, strict=False))} for a in anchors]
    records = read_records(anchor_path(settings)) if settings.anchors else printed
    fitted = {*drive.ranges.anchors.tolist()} - {*found.moved} if bias else set()
    for k, (record, anchor) in enumerate(zip(records, anchors, strict=True)):
        record |= (
            drives.bias_columns(bias, k)
            if bias and k in fitted
            else {"offset": anchor.offset, "scale": anchor.scale}
        )
    health = from_drive.health_along(found, anchors.ids, given.recorded.heard[:count], columns)
    drives.write_outputs(arguments, records, survey, health)
    print(f"from {len(drive.keyframes):,} ranges; ± is one standard deviation")
    print("\n".join(map(one_line, [*_report(records, fitted, bool(given.truth)), *health.table()])))
    if bias:
        misfits = f"from {before:.3f} m to {after:.3f} m"
        print(f"on the parts of the drive that were left out in turn, the misfit falls {misfits}")
    print(f"wrote {arguments.out}")


def _report(records: list[Record], fitted: set[int], has_truth: bool) -> Iterator[str]:
    width = max(len(record["id"]) for record in records)
    for k, record in enumerate(records):
        remark = f" ± {record['offset_std']:.3f} m" if k in fitted else "  (left as it was)"
        yield f"{record['id']:{width}}  offset {record['offset']:+.3f} m{remark}"
    if fitted:
        yield "scale {scale:+.2%} ± {scale_std:.2%}".format_map(records[min(fitted)])
    else:
        advice = "move the tag all over the area" + ("" if has_truth else ", or give --truth")
        yield f"the recording cannot determine a bias that helps. If you expect one, {advice}"
