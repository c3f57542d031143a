"""The picture of a run: path, error, residuals and tightness."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from srcloc_ros.errors import InputError
from srcloc_ros.evaluation.scoring import Truth
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.reporting.journal import one_line
from srcloc_ros.pipeline.results import Pose
from srcloc_ros.pipeline.rotations import yaw_of
from srcloc_ros.solvers.fix import TIGHT_RATIO

MOST_NAMED, MOST_ARROWS = 24, 40
LARGEST_RATIO_SHOWN = 1e6
DOTS: dict[str, Any] = {"linestyle": "", "marker": ".", "markersize": 3, "rasterized": True}


class Placed(Protocol):
    time: float
    position: Array
    covariance: Array
    orientation: tuple[float, ...] | None


def check_format(path: Path) -> None:
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"cannot draw {path}: end its name in .png, .pdf or .svg")


def plot_path(
    path: Path, layout: Layout, poses: Sequence[Placed], tracks: Sequence[Placed], truth: Truth
) -> None:
    """The two panels that need nothing but positions."""
    figure = Figure(figsize=(13, 5.5), layout="constrained")
    left, right = figure.subplots(1, 2, squeeze=False)[0]
    _draw_path(left, layout, poses, tracks, truth)
    _draw_error(right, layout.n, poses, tracks, truth)
    right.set_xlabel("time (s)")
    figure.savefig(path, dpi=110)


def plot_run(
    path: Path, layout: Layout, poses: Sequence[Pose], tracks: Sequence[Placed], truth: Truth | None
) -> None:
    figure = Figure(figsize=(14, 7.5), layout="constrained")
    panels = figure.subplot_mosaic([["path", "error"], ["path", "residuals"], ["path", "ratio"]])
    start = (poses or tracks)[0].time
    _draw_path(panels["path"], layout, poses, tracks, truth)
    _draw_error(panels["error"], layout.n, poses, tracks, truth)
    if poses:
        _draw_residuals(panels["residuals"], layout, poses)
        _draw_tightness(panels["ratio"], poses)
    for name in ("error", "residuals"):
        panels[name].sharex(panels["ratio"])
    panels["ratio"].set_xlabel(f"time since {start:.1f} (s)")
    figure.savefig(path, dpi=110)


def plot_tags(path: Path, layout: Layout, tracks: Mapping[Any, Sequence[Placed]]) -> None:
    figure = Figure(figsize=(9, 7.5), layout="constrained")
    axes = figure.subplots()
    for tag, items in tracks.items():
        axes.plot(*_positions(items).T[:2], linewidth=0.9)
        axes.annotate(one_line(str(tag)), tuple(items[-1].position[:2]), parse_math=False)
    draw_anchors(axes, layout.ids, layout.xyz)
    figure.savefig(path, dpi=110)


def _times(items: Sequence[Placed]) -> Array:
    return np.array([item.time for item in items])


def _positions(items: Sequence[Placed]) -> Array:
    return np.array([item.position for item in items]).reshape(-1, 3)


def _draw_path(
    axes: Any,
    layout: Layout,
    poses: Sequence[Placed],
    tracks: Sequence[Placed],
    truth: Truth | None,
) -> None:
    axes.plot(*_positions(poses).T[:2], color="C0", alpha=0.6, label="fixes", **DOTS)
    if tracks:
        axes.plot(*_positions(tracks).T[:2], color="C1", linewidth=0.9, label="track")
        _draw_headings(axes, tracks)
    if truth is not None:
        axes.plot(*truth.positions.T[:2], color="black", linewidth=0.6, label="truth")
    draw_anchors(axes, layout.ids, layout.xyz)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=5, frameon=False)


def _draw_headings(axes: Any, tracks: Sequence[Placed]) -> None:
    headed = [track for track in tracks[:: 1 + len(tracks) // MOST_ARROWS] if track.orientation]
    if headed:
        yaws = np.array([yaw_of(track.orientation or ()) for track in headed])
        style = {"color": "C2", "scale": 25, "width": 0.004, "zorder": 3, "label": "heading"}
        axes.quiver(*_positions(headed).T[:2], np.cos(yaws), np.sin(yaws), **style)


def draw_anchors(axes: Any, ids: Sequence[str], positions: Array) -> None:
    axes.plot(*positions.T[:2], "^", color="C3", markersize=9, label="anchors")
    for name, (x, y, *_) in zip(ids[: 4 * MOST_NAMED], positions, strict=False):
        axes.annotate(one_line(name), (x, y), (6, 6), textcoords="offset points", parse_math=False)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.margins(0.08)
    axes.set_aspect("equal", "datalim")


def _draw_error(
    axes: Any, n: int, poses: Sequence[Placed], tracks: Sequence[Placed], truth: Truth | None
) -> None:
    stated = poses or tracks
    start = stated[0].time
    predicted = [np.sqrt(item.covariance[:n, :n].trace()) for item in stated]
    for label, items in (("fixes", poses), ("track", tracks)):
        if truth is not None and items:
            errors = truth.errors(_times(items), _positions(items)[:, :n])
            axes.plot(_times(items) - start, errors, label=label, **DOTS)
    axes.plot(_times(stated) - start, predicted, color="grey", linewidth=0.7, label="predicted")
    axes.set(ylabel="error (m)", ylim=(0, None))
    axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False, markerscale=3)


def _draw_residuals(axes: Any, layout: Layout, poses: Sequence[Pose]) -> None:
    columns = layout.positions.shape[1]
    antennas = np.array([np.append(pose.fix.position, pose.height)[:columns] for pose in poses])
    ranges = np.array([[pose.ranges.get(name, np.nan) for pose in poses] for name in layout.ids])
    residuals = ranges - [np.linalg.norm(antennas - anchor, axis=1) for anchor in layout.positions]
    limit = 20.0 * np.nanmedian(np.abs(residuals))
    times, lines = _times(poses) - poses[0].time, []
    for name, row in zip(layout.ids, residuals.clip(-limit, limit), strict=True):
        rejected = np.array([name in pose.rejected for pose in poses])
        lines += axes.plot(times[~rejected], row[~rejected], **DOTS)
        axes.plot(times[rejected], row[rejected], "x", color=lines[-1].get_color(), markersize=4)
    axes.set_ylabel("residual (m, capped); × rejected")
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
    axes.set(yscale="log", ylabel="eigenvalue ratio (capped)")
    axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False, markerscale=3)
