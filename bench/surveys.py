"""`srcloc survey`, against the anchors' true positions. Errors are RMS distances in metres."""

import contextlib
import csv
import itertools
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy.linalg import orthogonal_procrustes

from bench.measure import show
from bench.runs import RECORDINGS, goals
from srcloc_ros.cli.main import main as srcloc
from srcloc_ros.evaluation.scoring import rmse
from srcloc_ros.jit import Array

LAYOUTS, SKETCHES = 100, 20
SKETCHED = "lias_trolley"


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        errors = np.array([_from_distances(seed, folder) for seed in range(LAYOUTS)])
        rigid = errors[~np.isnan(errors)]
        row = [LAYOUTS, len(rigid), float(np.median(rigid)), f"{np.mean(rigid < 0.06):.0%}"]
        show(["layouts", "reported as rigid", "their median error", "within 6 cm"], [row])
        if not goals():
            print(f"\nskipping the recordings: there is no {RECORDINGS}")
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
    if np.isinf(_columns(out, ["x_std", "y_std"])).any():
        return np.nan
    return _shape_error(_columns(out, "xy"), points[:, :2])


def _from_paths(folder: Path) -> None:
    rows, within = [], []
    for name, goal in goals().items():
        site, axes = RECORDINGS / name, "xyz"[: goal["settings"]["dimension"]]
        out = _survey(folder, site / "ranges.csv", "--truth", site / "truth.csv", *_settings(name))
        misses = _columns(out, axes) - _columns(site / "anchors.csv", axes)
        deviations = _columns(out, [f"{axis}_std" for axis in axes])
        known = np.isfinite(deviations)
        within += (np.abs(misses) <= 4 * deviations)[known].tolist()
        error = rmse(np.linalg.norm(misses * known, axis=1))
        rows.append([name, error, f"{np.sum(~known)} of {known.size}"])
    show(["from a known path", "error", "undetermined coordinates"], rows)
    print(f"\n{np.mean(within):.0%} of the others are within four of their standard deviations")


def _from_sketch(seed: int, folder: Path) -> float:
    site = RECORDINGS / SKETCHED
    axes = "xyz"[: goals()[SKETCHED]["settings"]["dimension"]]
    points = _columns(site / "anchors.csv", axes)
    sketch = points + np.random.default_rng(seed).normal(0, 0.6 / len(axes) ** 0.5, points.shape)
    rows = ([row["id"], *at] for row, at in zip(_rows(site / "anchors.csv"), sketch, strict=True))
    rough = _table(folder / "sketch.csv", ",".join(["id", *axes]), rows)
    out = _survey(folder, site / "ranges.csv", "--anchors", rough, *_settings(SKETCHED))
    return _shape_error(_columns(out, axes), points)


def _settings(name: str) -> list[str]:
    return [f"--set={key}={value}" for key, value in goals()[name]["settings"].items()]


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


def _rows(path: Path) -> list[dict[str, str]]:
    return sorted(csv.DictReader(path.read_text().splitlines()), key=lambda row: row["id"])


def _columns(path: Path, names: Sequence[str]) -> Array:
    return np.array([[float(row[name]) for name in names] for row in _rows(path)])


def _shape_error(found: Array, true: Array) -> float:
    """After the best shift, turn and reflection."""
    found, true = found - found.mean(axis=0), true - true.mean(axis=0)
    return rmse(np.linalg.norm(found @ orthogonal_procrustes(found, true)[0] - true, axis=1))
