"""The pictures of a survey and of a plan."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from srcloc_ros.evaluation.plots import DOTS, MOST_NAMED, draw_anchors
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.journal import one_line
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.site.health import Health
from srcloc_ros.site.plan import Plan
from srcloc_ros.site.survey import Survey

CELLS = 50  # across the map of health
MARKS = {"mirrored": ("//", "two mirror answers"), "fragile": ("..", "hangs on one anchor")}


def draw_health(axes: Any, health: Health) -> None:
    """Colour the path by its share of blocked ranges, and each anchor by its trouble."""
    style: dict[str, Any] = {"cmap": "YlOrRd", "vmin": 0.0, "vmax": 1.0}
    x, y = health.points.T[:2]
    cell = max(np.ptp(health.positions[:, :2], axis=0).max(), np.ptp(x), np.ptp(y), 1.0) / CELLS
    edges = [np.arange(axis.min() - 0.5 * cell, axis.max() + cell, cell) for axis in (x, y)]
    counts = np.histogram2d(x, y, edges)[0]
    blocked = np.histogram2d(x, y, edges, weights=1.0 * health.is_blocked)[0]
    axes.pcolormesh(
        *edges, (blocked / np.where(counts, counts, np.nan)).T, rasterized=True, **style
    )
    draw_anchors(axes, [anchor.id for anchor in health.anchors], health.positions)
    troubles = [anchor.trouble for anchor in health.anchors]
    marks = axes.scatter(
        *health.positions.T[:2], s=130, c=troubles, marker="^", edgecolors="k", zorder=3, **style
    )
    for anchor, position in zip(health.anchors, health.positions, strict=True):
        if anchor.is_dead:
            axes.plot(*position[:2], "x", color="k", markersize=20, markeredgewidth=2.5, zorder=4)
        if anchor.position is not None:
            axes.plot(*anchor.position[:2], "o", color="C0", markersize=20, fillstyle="none")
    label = "share blocked, or an anchor's trouble\n× not heard, ○ moved to here"
    axes.figure.colorbar(marks, ax=axes, label=label, shrink=0.8)


def plot_survey(path: Path, survey: Survey, health: Health | None) -> None:
    figure = Figure(figsize=(14, 5.5) if health else (11, 4.8), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[2 if health else 1, 1], squeeze=False)[0]
    anchors, origins, distances, errors, suspect = survey.residuals
    places, vague = survey.positions[:, :2], np.isinf(survey.deviations).any(axis=1)
    limit = 10.0 * float(np.median(np.abs(errors))) + 1e-3
    if health is None:
        colours = ["C3" if wrong else "0.8" for wrong in suspect]
        segments = list(np.stack([origins[:, :2], places[anchors]], axis=1))
        left.add_collection(LineCollection(segments, colors=colours, linewidths=0.8))
        draw_anchors(left, survey.ids, places)
    else:
        draw_health(left, health)
    bars = 3.0 * np.where(np.isinf(survey.deviations), 0.0, survey.deviations).T
    left.errorbar(*places.T, bars[1], bars[0], "none", label="3 standard deviations")
    if vague.any():
        left.plot(
            *places[vague].T, "o", markersize=18, fillstyle="none", color="C1", label="undetermined"
        )
    left.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=4, frameon=False)
    for k, name in enumerate(survey.ids):
        style = DOTS | {"markersize": 8 if len(errors) < 500 else 2, "label": " " + one_line(name)}
        right.plot(distances[anchors == k], errors[anchors == k].clip(-limit, limit), **style)
    right.axhline(0.0, color="black", linewidth=0.6)
    right.set(xlabel="distance (m)", ylabel="residual (m, capped)")
    if health and len(survey.ids) <= MOST_NAMED:
        legend = right.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, markerscale=3)
        for text in legend.get_texts():
            text.set_parse_math(False)
    figure.savefig(path, dpi=100)


def plot_plan(path: Path, plan: Plan, layout: Layout) -> None:
    maps = {"horizontal": plan.horizontal, "vertical": plan.vertical}
    shown = {name: errors for name, errors in maps.items() if errors is not None}
    wide = np.ptp(plan.points[..., 0]) > 2.5 * np.ptp(plan.points[..., 1])
    size = (11, 1.2 + 2.2 * len(shown)) if wide else (0.8 + 5.2 * len(shown), 4.8)
    figure = Figure(figsize=size, layout="constrained")
    panels = figure.subplots(*((len(shown), 1) if wide else (1, len(shown))), squeeze=False).ravel()
    for axes, (name, errors) in zip(panels, shown.items(), strict=True):
        _draw_errors(figure, axes, plan, errors)
        draw_anchors(axes, layout.ids, layout.xyz)
        axes.margins(0.03, 0.15 if wide else 0.05)
        star = {"markersize": 16, "color": "gold", "markeredgecolor": "black"}
        axes.plot(*plan.addition[:2], "*", label="best place for one more", **star)
        axes.set_title(f"{name} RMS error (m); blank: no fix")
    marks = [Patch(fill=False, hatch=hatch, label=label) for hatch, label in MARKS.values()]
    handles = [*panels[0].get_legend_handles_labels()[0], *marks]
    below = {"loc": "upper left", "bbox_to_anchor": (0.0, -0.25 if wide else -0.12)}
    panels[-1 if wide else 0].legend(handles=handles, ncols=2 + 2 * wide, frameon=False, **below)
    figure.savefig(path, dpi=100)


def _draw_errors(figure: Figure, axes: Any, plan: Plan, errors: Array) -> None:
    if np.isnan(errors).all():
        return
    x, y = plan.points[..., 0], plan.points[..., 1]
    low, high = np.nanquantile(errors, [0.0, 0.98])
    scale = LogNorm(low, np.clip(high, 2.0 * low, 30.0 * low))
    mesh = axes.pcolormesh(x, y, errors, norm=scale, cmap="YlGnBu", rasterized=True)
    ticks = LogLocator(subs=(1, 1.5, 2, 3, 5, 7))
    bar = figure.colorbar(mesh, ax=axes, ticks=ticks, format=FormatStrFormatter("%g"), extend="max")
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    for name, (hatch, _) in MARKS.items():
        axes.contourf(x, y, getattr(plan, name), [0.5, 1.5], colors="none", hatches=[hatch])
