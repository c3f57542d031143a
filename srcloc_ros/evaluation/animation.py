"""A run as a moving picture: the ranges of each set, the fix, and the track so far."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image

from srcloc_ros.evaluation.ellipse import ellipse
from srcloc_ros.evaluation.plots import Run, draw_anchors
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import Pose

MOST_FRAMES, FRAME_TIME = 120, 100  # ms
COLOURS = 64
USED, REJECTED = "0.75", "C3"


def animate_run(path: Path, layout: Layout, run: Run) -> None:
    """As a GIF. All frames share the first one's palette, so each holds only what changes."""
    first, *others = _frames(layout, run)
    first = first.quantize(COLOURS, Image.Quantize.FASTOCTREE)
    others = [frame.quantize(palette=first, dither=Image.Dither.NONE) for frame in others]
    first.save(path, "GIF", save_all=True, append_images=others, duration=FRAME_TIME, loop=0)


def _frames(layout: Layout, run: Run) -> Iterator[Any]:
    figure = Figure(figsize=(7.2, 4.8), dpi=90, layout="constrained")
    canvas, axes = FigureCanvasAgg(figure), figure.subplots()
    items: Sequence[Any] = run.poses or run.tracks
    tracks = run.tracks or run.poses
    times = np.array([track.time for track in tracks])
    places = np.array([track.position[:2] for track in tracks])
    if run.truth is not None:
        axes.plot(*run.truth.positions.T[:2], color="black", linewidth=0.5, label="truth")
    (trail,) = axes.plot(*places.T, color="C1", linewidth=1.6, label="track")
    (tag,) = axes.plot([], [], ".", color="C0", markersize=9, label="fix")
    (rim,) = axes.plot([], [], color="C0", linewidth=0.8, label="its 95 % ellipse")
    for label, colour in (("range", USED), ("rejected range", REJECTED)):
        axes.plot([], [], color=colour, label=label)
    axes.add_collection(rays := LineCollection([], linewidths=1.0, zorder=1))
    draw_anchors(axes, layout.ids, layout.xyz)
    axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False)
    for item in items[:: 1 + (len(items) - 1) // MOST_FRAMES]:
        trail.set_data(*places[times <= item.time].T)
        tag.set_data(*item.position[:2, None])
        rim.set_data(*ellipse(item).T[:2])
        if isinstance(item, Pose):
            _show_ranges(rays, layout, item)
        axes.set_title(_caption(item, run.start), loc="left")
        canvas.draw()
        figure.set_layout_engine("none")  # the first frame's layout holds for all
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _show_ranges(rays: LineCollection, layout: Layout, pose: Pose) -> None:
    heard = [k for k, name in enumerate(layout.ids) if name in pose.ranges and not layout.moves[k]]
    rays.set_segments([np.array([layout.xyz[k, :2], pose.position[:2]]) for k in heard])
    rays.set_color([REJECTED if layout.ids[k] in pose.rejected else USED for k in heard])


def _caption(item: Any, start: float) -> str:
    proof = ", certified" if isinstance(item, Pose) and item.fix.certified else ""
    x, y, _ = item.position
    return f"{item.time - start:5.1f} s:  x {x:.2f} m, y {y:.2f} m{proof}"
