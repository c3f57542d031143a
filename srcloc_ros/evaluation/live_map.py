"""A window with the anchors and each tag's recent poses, for `listen --show`."""

import time
from collections import defaultdict, deque
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from srcloc_ros.errors import SettingsError
from srcloc_ros.evaluation.ellipse import ellipse
from srcloc_ros.evaluation.plots import draw_anchors
from srcloc_ros.pipeline.types.events import Tag
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import Pose

TRAIL, REDRAW = 200, 0.2  # poses, s


class LiveMap:
    def __init__(self) -> None:
        self._figure, self._axes = plt.subplots(
            num="srcloc", figsize=(8, 6.5), layout="constrained"
        )
        if self._figure.canvas.required_interactive_framework is None:
            raise SettingsError("--show needs a display, and python3-tk or PyQt: use --out instead")
        self._poses = defaultdict[Tag, deque[Pose]](lambda: deque(maxlen=TRAIL))
        self._layout: Layout | None = None
        self._artists: list[Any] = []
        self._due = 0.0
        self._axes.set_title("waiting for a pose")
        plt.show(block=False)

    def add(self, pose: Pose, tag: Tag) -> None:
        self._poses[tag].append(pose)

    def refresh(self, layout: Layout | None) -> bool:
        """False once the window is closed."""
        if time.monotonic() >= self._due and plt.get_fignums():
            self._draw(layout)
            self._figure.canvas.draw_idle()
            self._figure.canvas.flush_events()
            self._due = time.monotonic() + REDRAW
        return bool(plt.get_fignums())

    def _draw(self, layout: Layout | None) -> None:
        axes = self._axes
        while self._artists:
            self._artists.pop().remove()
        if layout is not self._layout and layout is not None:
            self._layout = layout
            axes.clear()
            draw_anchors(axes, layout.ids, layout.xyz)
        for k, (tag, poses) in enumerate(self._poses.items()):
            trail, colour = np.array([pose.position for pose in poses]), f"C{k % 10}"
            x, y, z = trail[-1]
            self._artists += axes.plot(*trail.T[:2], ".", color=colour, alpha=0.3)
            self._artists += axes.plot(x, y, "o", *ellipse(poses[-1]).T[:2], "-", color=colour)
            self._artists.append(axes.text(x, y, f"  {tag or ''}", parse_math=False))
            axes.set_title(f"x {x:.2f}   y {y:.2f}   z {z:.2f} m; the ellipse holds 95 %")
