"""Find the anchors' positions: from distances between them, or from a drive."""

import argparse
import dataclasses
from collections.abc import Iterator

import numpy as np

from srcloc_ros.cli import common, drives
from srcloc_ros.errors import InputError
from srcloc_ros.evaluation.scoring import Truth
from srcloc_ros.io.atomic import refuse_overwriting, replacing
from srcloc_ros.io.context import Context
from srcloc_ros.io.files.anchors import (
    Record,
    anchor_path,
    given_positions,
    load_anchors,
    read_records,
)
from srcloc_ros.io.files.distances import read_distances
from srcloc_ros.io.files.paths import read_truth, with_lever_arm
from srcloc_ros.io.geodesy import Origin, to_geodetic
from srcloc_ros.io.recording import Recording
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.anchors import Anchor, Anchors, IdMatcher
from srcloc_ros.pipeline.types.journal import Journal, one_line
from srcloc_ros.settings import Settings
from srcloc_ros.site.drive import Drive
from srcloc_ros.site.from_path import survey_path
from srcloc_ros.site.from_sketch import survey_sketch
from srcloc_ros.site.sightings import sightings
from srcloc_ros.site.survey import Survey

POSITION_COLUMNS = ("x", "y", "z", "lat", "lon", "alt", "x_std", "y_std", "z_std")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    drives.add_arguments(parser, "*")
    common.add_file(parser, "--distances", "between the anchors: from,to,range or a square table")
    common.add_file(parser, "--plot", "draw the anchors and the residuals: .png, .pdf or .svg")


def run(arguments: argparse.Namespace) -> None:
    settings = common.read_settings(arguments)
    if bool(arguments.inputs) == bool(arguments.distances):
        arguments.usage_error("give either a recording or --distances")
    if arguments.distances and (arguments.truth or arguments.odometry):
        arguments.usage_error("--truth and --odometry go with a recording, not with --distances")
    if arguments.inputs and not (arguments.truth or settings.anchors):
        arguments.usage_error("a recording needs its path in --truth, or rough --anchors")
    refuse_overwriting([arguments.out, arguments.plot], common.input_files(arguments, settings))
    if arguments.plot:
        from srcloc_ros.evaluation.plots import check_format  # matplotlib is slow to import

        check_format(arguments.plot)
    if arguments.inputs:
        drives.refuse_unfit_input(arguments, settings)
    records = read_records(anchor_path(settings), partial=True) if settings.anchors else []
    kind = _from_path if arguments.truth else _from_sketch if arguments.inputs else _from_distances
    survey, origin = kind(arguments, settings, records)
    drives.write_anchors(arguments.out, list(_records(survey, records, origin)))
    if arguments.plot:
        from srcloc_ros.site.pictures import plot_survey

        with replacing(arguments.plot) as draft:
            plot_survey(draft, survey)
    print("\n".join(map(one_line, _report(survey))))
    print(f"wrote {arguments.out}")


Surveyed = tuple[Survey, Origin | None]


def _from_distances(
    arguments: argparse.Namespace, settings: Settings, records: list[Record]
) -> Surveyed:
    from srcloc_ros.site.from_distances import survey_distances  # SciPy is slow to import

    ids, given, origin = given_positions(records, settings.origin)
    matcher, others, measured = IdMatcher(ids), dict[str, int](), []
    for *names, value in read_distances(arguments.distances, settings.range_scale):
        first, second = (
            others.setdefault(name, len(ids) + len(others))
            if (k := matcher.find(name)) is None
            else k
            for name in map(str, names)
        )
        if first == second:
            raise InputError(f"{' and '.join(map(str, names))} are one anchor: correct an id")
        measured.append((first, second, value))
    given = np.vstack([given, np.full((len(others), 3), np.nan)])
    options = settings.stated_sigma, settings.dimension
    return survey_distances([*ids, *others], given, measured, *options), origin


def _from_path(
    arguments: argparse.Namespace, settings: Settings, records: list[Record]
) -> Surveyed:
    listed_ids, given, origin = given_positions(records, settings.origin)
    context = Context(settings, None, Journal())
    rows, path_origin, _ = read_truth(arguments.truth, settings, context.journal, origin)
    if any(settings.antenna_offset or ()):
        rows = with_lever_arm(rows, arguments.truth, context)
    recording = Recording(arguments.inputs, context)
    ids, seen = sightings(recording, context, Truth(rows), listed_ids)
    common.say_warnings(context.journal)
    known = dict(zip(listed_ids, given, strict=True))
    rough = np.array([known.get(name, np.full(3, np.nan)) for name in ids])
    # A whole position is a guess to improve on. A height alone is a measurement.
    kept = np.where(np.isnan(rough[:, :2]).any(axis=1, keepdims=True), rough, np.nan)
    climbs = rows.shape[1] == 4 and np.ptp(rows[:, 3]) > 0
    suggested = bool(climbs or not np.isnan(rough[:, 2]).all())
    has_z = settings.knows_height or (settings.dimension or 2 + suggested) == 3
    return survey_path(
        ids, seen, kept, rough, has_z, path_origin is not None
    ), path_origin or origin


def _from_sketch(
    arguments: argparse.Namespace, settings: Settings, records: list[Record]
) -> Surveyed:
    sketch, journals = load_anchors(settings), []

    def drive_among(positions: Array) -> Drive:
        pairs = zip(sketch, positions.tolist(), strict=True)
        moved = [
            dataclasses.replace(a, position=tuple(at), offset=0.0, scale=0.0) for a, at in pairs
        ]
        fleet, recording = common.open_recording(arguments, settings, Anchors(moved, sketch.origin))
        journals.append(fleet.journal)
        return drives.sampled(fleet, recording, None)

    stated = np.array([[record.get(f"{axis}_std", np.nan) for axis in "xyz"] for record in records])
    has_odometry = bool(arguments.odometry or settings.odometry_topic)
    survey = survey_sketch(sketch.ids, sketch.positions, stated, drive_among, has_odometry)
    common.say_warnings(journals[-1])
    return survey, sketch.origin if "lat" in records[0] else None


def _records(survey: Survey, given: list[Record], origin: Origin | None) -> Iterator[Record]:
    """Other columns of the user's file are kept, and so are its anchors that were not surveyed."""
    own = {record["id"]: record for record in given}
    for k, name in enumerate(survey.ids):
        position, record = survey.positions[k], {"id": name}
        new: Record = record | {
            a: round(float(v), 4) + 0.0 for a, v in zip("xyz", position, strict=False)
        }
        new |= {
            f"{a}_std": round(float(v), 4)
            for a, v in zip("xyz", survey.deviations[k], strict=False)
        }
        if origin is not None:
            place = to_geodetic(np.append(position, 0.0)[:3], origin)
            new |= dict(
                zip(
                    ("lat", "lon", "alt")[: len(position)],
                    np.round(place, 9).tolist(),
                    strict=False,
                )
            )
        rest = {
            key: value for key, value in own.pop(name, {}).items() if key not in POSITION_COLUMNS
        }
        if survey.bias is not None:
            rest |= drives.bias_columns(
                Anchor(name, (0, 0)), survey.bias.offsets[k], survey.bias.scale
            )
        yield new | rest
    axes = "xyz"[: survey.positions.shape[1]]
    for record in own.values():
        if all(axis in record for axis in axes):
            yield {key: value for key, value in record.items() if key != "z" or key in axes}


def _report(survey: Survey) -> Iterator[str]:
    errors, width = survey.residuals.errors, max(map(len, survey.ids))
    yield (
        f"from {len(errors):,} ranges, whose median residual is {np.median(np.abs(errors)):.3f} m; "
        "± is one standard deviation"
    )
    for name, position, deviations in zip(
        survey.ids, survey.positions, survey.deviations, strict=True
    ):
        cells = zip("xyz", position, deviations, strict=False)
        yield f"{name:{width}}" + "".join(f"  {a} {v:8.3f} ± {d:5.3f}" for a, v, d in cells)
    yield from survey.notes
