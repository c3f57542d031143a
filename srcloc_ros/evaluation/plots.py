"""The picture of a run: path, error, height, residuals and tightness."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from srcloc_ros.errors import InputError
from srcloc_ros.evaluation.scoring import Placed, Truth
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.integrity.availability import GAP_ROUNDS, SHORTEST_GAP
from srcloc_ros.pipeline.types.journal import listed, one_line
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import Pose
from srcloc_ros.pipeline.types.rotations import yaw_of
from srcloc_ros.solvers.fix import TIGHT_RATIO

MOST_NAMED, MOST_ARROWS = 24, 40
STACKED = 0.05  # of the layout's size: anchors so near in plan share one label
LARGEST_RATIO_SHOWN = 1e6
HEADROOM = 2.0  # times a high predicted error
DOTS: dict[str, Any] = {"linestyle": "", "marker": ".", "markersize": 3, "rasterized": True}


class Run(NamedTuple):
    poses: Sequence[Any]
    tracks: Sequence[Placed]
    smoothed: Sequence[Placed] = ()
    truth: Truth | None = None

    @property
    def start(self) -> float:
        return float((self.poses or self.tracks)[0].time)

    def lines(self) -> Iterator[tuple[str, str, Array, Array]]:
        """The label, colour, times and positions of each, with NaN in its gaps."""
        for label, colour, items in (
            ("track", "C1", self.tracks),
            ("smoothed", "C4", self.smoothed),
        ):
            if items:
                yield label, colour, *_with_gaps(_times(items), _positions(items))
        if self.truth is not None:
            yield "truth", "black", *_with_gaps(self.truth.times, self.truth.positions)


def title(name: str, figures: Mapping[str, Any]) -> str:
    parts = [
        "{poses:,} poses",
        "{localized:.1%} localized",
        "{certified:.1%} certified",
        "available {available:.1%} of the time",
    ]
    labels = {"pose_rmse": "fixes", "track_rmse": "track", "smooth_rmse": "smoothed"}
    errors = [f"{label} {figures[k]:.3f} m" for k, label in labels.items() if figures.get(k)]
    text = ", ".join(parts).format_map(defaultdict(int, figures))
    return f"{one_line(name)}: {text}" + f"\nRMSE: {', '.join(errors)}" * bool(errors)


def check_format(path: Path) -> None:
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"cannot draw {path}: end its name in .png, .pdf or .svg")


def plot_path(path: Path, layout: Layout, run: Run) -> None:
    """The two panels that need nothing but positions."""
    figure = Figure(figsize=(13, 5.5), layout="constrained")
    left, right = figure.subplots(1, 2, squeeze=False)[0]
    _draw_path(left, layout, run)
    _draw_error(right, layout.n, run)
    right.set_xlabel("time (s)")
    figure.savefig(path, dpi=110)


def plot_run(
    path: Path, heading: str, layout: Layout, run: Run, draw_health: Callable[[Any], None] | None
) -> None:
    names = ["error", *["height"] * (layout.n == 3), "residuals", "ratio"]
    figure = Figure(figsize=(16, 10), layout="constrained")
    figure.suptitle(heading, parse_math=False)
    halves = figure.add_gridspec(1, 2, width_ratios=[1.2, 1.0])
    maps, series = halves[0], halves[1]
    rows = series.subgridspec(len(names), 1)
    places = maps.subgridspec(2 if draw_health else 1, 1)
    panels = {"path": figure.add_subplot(places[0])}
    panels |= {name: figure.add_subplot(rows[k]) for k, name in enumerate(names)}
    if draw_health:
        draw_health(figure.add_subplot(places[1]))
    _draw_path(panels["path"], layout, run)
    _draw_error(panels["error"], layout.n, run)
    if layout.n == 3:
        _draw_height(panels["height"], run)
    if run.poses:
        _draw_residuals(panels["residuals"], layout, run.poses)
        _draw_tightness(panels["ratio"], run.poses)
    for name in names[:-1]:
        panels[name].sharex(panels["ratio"])
    panels["ratio"].set_xlabel(f"time since {run.start:.1f} (s)")
    figure.savefig(path, dpi=110)


def plot_tags(
    path: Path, heading: str, layout: Layout, tracks: Mapping[Any, Sequence[Placed]]
) -> None:
    figure = Figure(figsize=(9, 7.5), layout="constrained")
    figure.suptitle(heading, parse_math=False)
    axes = figure.subplots()
    for tag, items in tracks.items():
        if items:
            axes.plot(*_with_gaps(_times(items), _positions(items))[1].T[:2], linewidth=0.9)
            axes.annotate(one_line(str(tag)), tuple(items[-1].position[:2]), parse_math=False)
    draw_anchors(axes, layout.ids, layout.xyz)
    figure.savefig(path, dpi=110)


def _with_gaps(times: Array, values: Array) -> tuple[Array, Array]:
    """A row of NaN breaks a line."""
    steps = np.diff(times)
    usual = np.median(steps) if len(steps) else 0.0
    breaks = 1 + np.flatnonzero((steps > max(SHORTEST_GAP, GAP_ROUNDS * usual)) | (steps < 0.0))
    return np.insert(times, breaks, np.nan), np.insert(values, breaks, np.nan, axis=0)


def _times(items: Sequence[Placed]) -> Array:
    return np.array([item.time for item in items])


def _positions(items: Sequence[Placed]) -> Array:
    return np.array([item.position for item in items]).reshape(-1, 3)


def _draw_path(axes: Any, layout: Layout, run: Run) -> None:
    axes.plot(*_positions(run.poses).T[:2], color="C0", alpha=0.6, label="fixes", **DOTS)
    for label, colour, _, positions in run.lines():
        axes.plot(*positions.T[:2], color=colour, linewidth=0.8, label=label)
    _draw_headings(axes, layout, run.tracks)
    draw_anchors(axes, layout.ids, layout.xyz)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=6, frameon=False)


def _draw_height(axes: Any, run: Run) -> None:
    axes.plot(_times(run.poses) - run.start, _positions(run.poses)[:, 2], color="C0", **DOTS)
    for _, colour, times, positions in run.lines():
        if positions.shape[1] == 3:
            axes.plot(times - run.start, positions[:, 2], color=colour, linewidth=0.8)
    axes.set_ylabel("z (m)")


def _draw_headings(axes: Any, layout: Layout, tracks: Sequence[Placed]) -> None:
    headed = [track for track in tracks[:: 1 + len(tracks) // MOST_ARROWS] if track.orientation]
    if headed:
        yaws = np.array([yaw_of(track.orientation or ()) for track in headed])
        style = {"color": "C2", "scale": 25, "width": 0.004, "zorder": 3, "label": "heading"}
        axes.quiver(*_positions(headed).T[:2], np.cos(yaws), np.sin(yaws), **style)
    if headed and layout.has_body:
        places = np.vstack([layout.antennas_at(t.position, t.orientation or ()) for t in headed])
        axes.plot(*places.T[:2], "o", color="C2", markersize=3, zorder=3, label="antennas")


def draw_anchors(axes: Any, ids: Sequence[str], positions: Array) -> None:
    axes.plot(*positions.T[:2], "^", color="C3", markersize=9, label="anchors")
    reach = STACKED * np.ptp(positions[:, :2], axis=0).max()
    labels: dict[tuple[float, ...], list[str]] = {}
    for name, (x, y, *_) in zip(ids[: 4 * MOST_NAMED], positions, strict=False):
        place = next((at for at in labels if math.dist(at, (x, y)) <= reach), (x, y))
        labels.setdefault(place, []).append(one_line(name))
    for place, names in labels.items():
        axes.annotate(listed(names), place, (6, 6), textcoords="offset points", parse_math=False)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.margins(0.08)
    axes.set_aspect("equal", "datalim")


def _draw_error(axes: Any, n: int, run: Run) -> None:
    kinds = (
        ("fixes", "C0", run.poses),
        ("track", "C1", run.tracks),
        ("smoothed", "C4", run.smoothed),
    )
    largest = 0.0
    for label, colour, items in kinds:
        if run.truth is not None and items:
            errors = run.truth.errors(_times(items), _positions(items)[:, :n])
            largest = np.nanmax([largest, *errors])
            axes.plot(_times(items) - run.start, errors, color=colour, label=label, **DOTS)
    stated = run.poses or run.tracks
    predicted = np.sqrt([item.covariance[:n, :n].trace() for item in stated])
    # A prediction far above the usual, as at a start, goes off the top. A real error never does.
    top = max(largest, min(predicted.max(), HEADROOM * np.quantile(predicted, 0.9)))
    times, predicted = _with_gaps(_times(stated), predicted)
    axes.plot(times - run.start, predicted, color="grey", linewidth=0.7, label="predicted")
    axes.set(ylabel="error (m)", ylim=(0, 1.05 * top))
    axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False, markerscale=3)


def _draw_residuals(axes: Any, layout: Layout, poses: Sequence[Pose]) -> None:
    columns = layout.positions.shape[1]
    antennas = np.array([np.append(pose.fix.position, pose.height)[:columns] for pose in poses])
    ranges = np.array([[pose.ranges.get(name, np.nan) for pose in poses] for name in layout.ids])
    residuals = ranges - [np.linalg.norm(antennas - anchor, axis=1) for anchor in layout.positions]
    residuals[layout.moves] = np.nan  # only their last positions are known here
    if np.isnan(residuals).all():
        return
    # An ℓ1 fix fits some of its ranges exactly, so the median says nothing of the others.
    limit = 6.0 * max(np.nanquantile(np.abs(residuals), 0.9), layout.sigma)
    times, lines = _times(poses) - poses[0].time, []
    for name, row in zip(layout.ids, residuals.clip(-limit, limit), strict=True):
        rejected = np.array([name in pose.rejected for pose in poses])
        lines += axes.plot(times[~rejected], row[~rejected], **DOTS)
        axes.plot(times[rejected], row[rejected], "x", color=lines[-1].get_color(), markersize=4)
    axes.set_ylabel("residual (m, capped)\n× rejected")
    if len(lines) <= MOST_NAMED:
        # The space keeps matplotlib from hiding an id that starts with an underscore.
        names, place = [" " + one_line(name) for name in layout.ids], {"bbox_to_anchor": (1.0, 1.0)}
        style = {"frameon": False, "markerscale": 3, "ncols": 1 + (len(names) - 1) // 8}
        for text in axes.legend(lines, names, loc="upper left", **place, **style).get_texts():
            text.set_parse_math(False)


def _draw_tightness(axes: Any, poses: Sequence[Pose]) -> None:
    ratios = np.minimum([pose.fix.eigenvalue_ratio for pose in poses], LARGEST_RATIO_SHOWN)
    certified = np.array([pose.fix.certified for pose in poses])
    times = _times(poses) - poses[0].time
    axes.plot(times[certified], ratios[certified], color="C2", label="certified", **DOTS)
    axes.plot(times[~certified], ratios[~certified], color="C3", label="not certified", **DOTS)
    axes.axhline(TIGHT_RATIO, color="black", linewidth=0.7, label="tight above")
    axes.set(yscale="log", ylabel="eigenvalue ratio\n(capped)")
    axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False, markerscale=3)
