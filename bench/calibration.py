"""The track's RMSE in metres on each recording's second half, calibrated on its first half."""

import contextlib
import io
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from bench.measure import show
from bench.recordings.catalog import FOLDER, OF_RANGES
from bench.runs import Run, are_here, geometric_mean, set_options
from srcloc_ros import Settings
from srcloc_ros.cli.main import main as srcloc
from srcloc_ros.io.files.anchors import load_anchors


def main() -> None:
    if not are_here(OF_RANGES):
        return
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(_errors, OF_RANGES))
    means = [geometric_mean(row[k] for row in rows) for k in (1, 2, 3)]
    show(["", "no file", "calibrated", "with `--truth`"], [*rows, ["geometric mean", *means]])


def _errors(name: str) -> list:
    run, site = Run.recorded(name), FOLDER / name
    first, second = run.rows[: len(run.rows) // 2], run.rows[len(run.rows) // 2 :]
    errors = [run._replace(rows=second).scores()[1].rmse]
    for truth in ([], ["--truth", str(site / "truth.csv")]):
        with tempfile.TemporaryDirectory() as folder:
            ranges, out = Path(folder, "ranges.csv"), Path(folder, "calibrated.csv")
            ranges.write_text(
                "\n".join(["t,anchor,range", *(",".join(map(str, r)) for r in first), ""])
            )
            words = [str(ranges), "--anchors", str(site / "anchors.csv"), "--out", str(out), *truth]
            with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO())):
                refused = srcloc(["calibrate", *words, *set_options(run.settings)])
            anchors = run.anchors if refused else load_anchors(Settings(anchors=str(out)))
            errors.append(run._replace(rows=second, anchors=anchors).scores()[1].rmse)
    return [name, *errors]
