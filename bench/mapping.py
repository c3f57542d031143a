"""`srcloc survey` with no anchor file, in a simulated warehouse with 36 anchors."""

import tempfile
from pathlib import Path

from bench.measure import command, show
from harness.surveys import shape_error, table_of

MINUTES = 15, 150


def main() -> None:
    rows = []
    for minutes in MINUTES:
        with tempfile.TemporaryDirectory() as name:
            run = Path(name)
            command("simulate", run, "--warehouse", "--duration", 60 * minutes)
            inputs = run / "ranges.csv", "--odometry", run / "odometry.csv"
            cost = command("survey", *inputs, "--set=tag_height=0.4", "--out", run / "found.csv")
            found, true = (table_of(run / file, "xy") for file in ("found.csv", "anchors.csv"))
            rows.append([minutes, *cost, shape_error(found, true)])
    show(["minutes of driving", "time (s)", "memory (MB)", "the anchors' error (m)"], rows)
