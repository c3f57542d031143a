"""Find the anchors' positions: from distances between them, or from a drive."""

import argparse
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from srcloc_ros.cli import common, drives
from srcloc_ros.errors import InputError, SolveError
from srcloc_ros.io.files.anchors import Record, anchor_path, given_positions, read_records
from srcloc_ros.io.files.distances import read_distances
from srcloc_ros.io.geodesy import Origin, to_geodetic
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.anchors import IdMatcher
from srcloc_ros.pipeline.types.journal import one_line
from srcloc_ros.settings import Settings
from srcloc_ros.site.health import Health
from srcloc_ros.site.survey import Survey

POSITION_COLUMNS = ("x", "y", "z", "lat", "lon", "alt", "x_std", "y_std", "z_std")
HEIGHT_COST = 3.0  # the log likelihood that each anchor must gain by a height, where none is given


def add_arguments(parser: argparse.ArgumentParser) -> None:
    drives.add_arguments(parser, "*")
    common.add_file(parser, "--distances", "between the anchors: from,to,range or a square table")


def run(arguments: argparse.Namespace) -> None:
    settings = common.read_settings(arguments)
    if bool(arguments.inputs) == bool(arguments.distances):
        arguments.usage_error("give either a recording or --distances")
    if arguments.distances and (arguments.truth or arguments.odometry):
        arguments.usage_error("--truth and --odometry go with a recording, not with --distances")
    has_path = arguments.truth or arguments.odometry or settings.odometry_topic
    if arguments.inputs and not (has_path or settings.anchors):
        arguments.usage_error(
            "a recording needs --odometry, its path in --truth, or rough --anchors"
        )
    drives.refuse_unfit_outputs(arguments, settings)
    if arguments.inputs:
        drives.refuse_unfit_input(arguments, settings)
    records = read_records(anchor_path(settings), partial=True) if settings.anchors else []
    found = (_from_drive if arguments.inputs else _from_distances)(arguments, settings, records)
    drives.write_outputs(arguments, [*_records(found, records)], found.survey, found.health)
    print("\n".join(map(one_line, _report(found))))
    print(f"wrote {arguments.out}")


class Surveyed(NamedTuple):
    survey: Survey
    origin: Origin | None
    health: Health | None = None
    kept: frozenset[str] = frozenset()  # the anchors whose position in the file stands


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
    return Surveyed(survey_distances([*ids, *others], given, measured, *options), origin)


def _from_drive(
    arguments: argparse.Namespace, settings: Settings, records: list[Record]
) -> Surveyed:
    from srcloc_ros.site import from_drive  # SciPy is slow to import
    from srcloc_ros.site.mapping import Listed, map_site

    listed_ids, positions, origin = given_positions(records, settings.origin)
    with common.progress_bar() as bar:
        given = drives.DriveInput(arguments, settings, listed_ids, origin, bar)
        common.say_warnings(given.context.journal)
        ids, up = given.recorded.ids, -1.0 if given.origin else 1.0  # a boat is above its anchors
        unlisted = np.full((len(ids) - len(listed_ids), 3), np.nan)
        stds = np.vstack([_stated_stds(records, positions), unlisted])
        positions = np.vstack([positions, unlisted])
        positions[np.isinf(stds)] = stds[np.isinf(stds)] = np.nan
        listings = {
            3: Listed(positions, stds, up),
            2: Listed(positions.copy(), stds.copy()),
        }
        listings[2].positions[:, 2] = listings[2].stds[:, 2] = 0.0
        maps = {}
        for n in _dimensions(given, settings, positions):
            drive = given.drive(n == 3)
            if given.truth is None and not given.has_moved(drive.path):
                remedy = "drive all over the area, with some turns"
                raise SolveError(f"the tag does not move, so nothing shows the anchors: {remedy}")
            maps[n] = map_site(drive, listings[n], report=given.show_progress)

    n = max(maps, key=lambda n: maps[n].log_likelihood - HEIGHT_COST * len(ids) * n)
    is_on_floor = settings.tag_height is not None and settings.tag_height >= 0.0 and up > 0.0
    floor = 0.0 if is_on_floor else -math.inf
    survey, is_kept = from_drive.surveyed(maps[n], ids, listings[n], n, floor)
    if given.truth is None and np.isinf(survey.deviations[:, :2]).any(axis=1).all():
        causes = "; ".join(note for note in survey.notes if note.startswith("undetermined"))
        raise SolveError(f"no anchor was found, and nothing was written. Each is {causes}")
    health = from_drive.health_along(maps[n], ids, given.recorded.heard, n)
    kept = frozenset(name for name, stands in zip(ids, is_kept, strict=True) if stands)
    return Surveyed(survey, given.origin or origin, health, kept)


def _stated_stds(records: list[Record], positions: Array) -> Array:
    """A whole position is a guess to improve on. A height alone is a measurement."""
    stds = np.array([[r.get(f"{axis}_std", np.nan) for axis in "xyz"] for r in records])
    stds, is_alone = stds.reshape(-1, 3), np.isnan(positions[:, :2]).any(axis=1, keepdims=True)
    return np.where(np.isnan(positions), np.nan, np.where(is_alone & np.isnan(stds), 0.0, stds))


def _dimensions(given: drives.DriveInput, settings: Settings, positions: Array) -> list[int]:
    """Return those to try. Where nothing speaks of heights, only the ranges can ask for them."""
    if settings.knows_height or settings.dimension:
        return [3 if settings.knows_height else settings.dimension or 3]
    path = given.truth or given.recorded.odometry
    if not np.isnan(positions[:, 2]).all() or (path is not None and np.ptp(path.poses[:, 2]) > 0):
        return [3]
    return [2] if path is None else [2, 3]


def _records(found: Surveyed, given: list[Record]) -> Iterator[Record]:
    """Yield the anchors to write. The other columns of the user's file are kept."""
    survey, own = found.survey, {record["id"]: record for record in given}
    for k, name in enumerate(survey.ids):
        position, old = survey.positions[k], own.get(name, {})
        record: Record = {"id": name}
        record |= {a: round(float(v), 4) + 0.0 for a, v in zip("xyz", position, strict=False)}
        deviations = zip("xyz", survey.deviations[k], strict=False)
        record |= {f"{axis}_std": round(float(std), 4) for axis, std in deviations}
        if found.origin is not None:
            place = np.round(to_geodetic(np.append(position, 0.0)[:3], found.origin), 9).tolist()
            record |= dict(zip(("lat", "lon", "alt")[: len(position)], place, strict=False))
        record |= {key: value for key, value in old.items() if key not in POSITION_COLUMNS}
        if survey.bias is not None and not (name in found.kept and "offset" in old):
            record |= drives.bias_columns(survey.bias, k)
        if found.health is None or found.health.anchors[k].heard or "x" in old or "lat" in old:
            yield record


def _report(found: Surveyed) -> Iterator[str]:
    survey = found.survey
    errors, width = survey.residuals.errors, max(map(len, survey.ids))
    yield (
        f"from {len(errors):,} ranges, whose median residual is {np.median(np.abs(errors)):.3f} m; "
        "± is one standard deviation"
    )
    for name, position, deviations in zip(
        survey.ids, survey.positions, survey.deviations, strict=True
    ):
        cells = zip("xyz", position, deviations, strict=False)
        line = f"{name:{width}}" + "".join(f"  {a} {v:8.3f} ± {d:5.3f}" for a, v, d in cells)
        yield line + "  as listed" * (name in found.kept)
    yield from found.health.table() if found.health else ()
    yield from survey.notes
