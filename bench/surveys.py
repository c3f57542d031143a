"""`srcloc survey`, against the anchors' true positions. Errors are RMS distances in metres."""

import contextlib
import itertools
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from bench.measure import show
from bench.recordings.catalog import FOLDER, OF_RANGES, SOURCES
from bench.runs import are_here, set_options
from harness.surveys import rows_by_id, shape_error, table_of
from srcloc_ros.cli.main import main as srcloc
from srcloc_ros.evaluation.scoring import rmse

LAYOUTS, SKETCHES = 100, 20
SKETCHED = "lias_trolley"


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        errors = np.array([_from_distances(seed, folder) for seed in range(LAYOUTS)])
        rigid = errors[~np.isnan(errors)]
        row = [LAYOUTS, len(rigid), float(np.median(rigid)), f"{np.mean(rigid < 0.06):.0%}"]
        show(["layouts", "reported as rigid", "their median error", "within 6 cm"], [row])
        if not are_here(OF_RANGES):
            return
        _from_paths(folder)
        worst = max(_from_sketch(seed, folder) for seed in range(SKETCHES))
        print(f"\n{SKETCHED}, the worst of {SKETCHES} sketches 0.6 m off: {worst:.3f}")


def _from_distances(seed: int, folder: Path) -> float:
    """Nine anchors of known height: 3 cm of noise, 30 of the 36 pairs, one 2.5 m long."""
    random = np.random.default_rng(seed)
    points = random.uniform(0, [20, 12, 3], (9, 3))
    first, second = random.permutation(list(itertools.combinations(range(9), 2)))[:30].T
    lengths = np.linalg.norm(points[first] - points[second], axis=1) + random.normal(0, 0.03, 30)
    lengths[0] += 2.5
    pairs = _table(folder / "d.csv", "from,to,range", zip(first, second, lengths, strict=True))
    heights = _table(folder / "z.csv", "id,z", enumerate(points[:, 2]))
    out = _survey(folder, "--distances", pairs, "--anchors", heights)
    if np.isinf(table_of(out, "xy", "_std")).any():
        return np.nan
    return shape_error(table_of(out, "xy"), points[:, :2])


def _from_paths(folder: Path) -> None:
    rows, within, level = [], [], []
    for name in OF_RANGES:
        site, settings = FOLDER / name, SOURCES[name].settings
        axes = "xyz"[: settings["dimension"]]
        out = _survey(
            folder,
            site / "ranges.csv",
            "--truth",
            site / "truth.csv",
            *set_options(settings),
        )
        misses = table_of(out, axes) - table_of(site / "anchors.csv", axes)
        deviations = table_of(out, axes, "_std")
        known = np.isfinite(deviations)
        within += (np.abs(misses) <= 4 * deviations)[known].tolist()
        error = rmse(np.linalg.norm(misses * known, axis=1))
        level += known[:, :2].ravel().tolist()
        rows.append([name, error, f"{np.sum(~known)} of {known.size}"])
    show(["from a known path", "error", "undetermined coordinates"], rows)
    print(f"\n{np.mean(within):.0%} of the others are within four of their standard deviations")
    print(f"{np.mean(level):.0%} of the level coordinates are determined")


def _from_sketch(seed: int, folder: Path) -> float:
    site, settings = FOLDER / SKETCHED, SOURCES[SKETCHED].settings
    axes = "xyz"[: settings["dimension"]]
    points = table_of(site / "anchors.csv", axes)
    sketch = points + np.random.default_rng(seed).normal(0, 0.6 / len(axes) ** 0.5, points.shape)
    rows = (
        [row["id"], *at] for row, at in zip(rows_by_id(site / "anchors.csv"), sketch, strict=True)
    )
    rough = _table(folder / "sketch.csv", ",".join(["id", *axes]), rows)
    out = _survey(folder, site / "ranges.csv", "--anchors", rough, *set_options(settings))
    return shape_error(table_of(out, axes), points)


def _survey(folder: Path, *words: object) -> Path:
    out, report = folder / "surveyed.csv", folder / "report.txt"
    with (
        report.open("w") as file,
        contextlib.redirect_stdout(file),
        contextlib.redirect_stderr(file),
    ):
        status = srcloc(["survey", *map(str, words), "--out", str(out)])
    if status:
        raise RuntimeError(report.read_text())
    return out


def _table(path: Path, header: str, rows: Iterable[Iterable[object]]) -> Path:
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return path
