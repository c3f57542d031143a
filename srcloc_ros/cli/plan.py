"""Show the error to expect over the area, before any anchor is mounted."""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from srcloc_ros.cli import common
from srcloc_ros.errors import SettingsError
from srcloc_ros.io.atomic import refuse_overwriting, replacing
from srcloc_ros.io.files.anchors import load_anchors
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.journal import point
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.site.plan import Plan, Planner
from srcloc_ros.values import LARGEST

USUAL_HEIGHT = 1.0  # m
MOSTLY = 0.5  # of the area
SPACING = 0.6  # of the reach: on such a grid, each point hears four anchors


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_settings_arguments(parser)
    common.add_file(parser, "--plot", "draw the map: .png, .pdf or .svg")
    common.add_file(parser, "--out", "write the figures for each point, as CSV")
    help_text = f"the tag's z, unknown to the solver (default: tag_height, or {USUAL_HEIGHT:g})"
    parser.add_argument("--height", type=float, metavar="Z", help=help_text)
    help_text = "the radios' range in metres (default: no limit)"
    parser.add_argument("--reach", type=float, default=math.inf, metavar="R", help=help_text)


def run(arguments: argparse.Namespace) -> None:
    settings = common.read_settings(arguments)
    height = next(z for z in (arguments.height, settings.tag_height, USUAL_HEIGHT) if z is not None)
    if not (arguments.reach > 0 and abs(height) < LARGEST):
        arguments.usage_error("--reach must be above zero, and --height finite")
    refuse_overwriting([arguments.out, arguments.plot], common.input_files(arguments, settings))
    anchors = load_anchors(settings)
    anchors.require_fixed("plan")
    layout = Layout(anchors, settings)
    if layout.has_body and any(antenna.place is None for antenna in layout.antennas):
        raise SettingsError("plan has no /tf_static: give each antenna its x, y and z")
    sigmas = np.array([anchor.sigma or settings.stated_sigma for anchor in anchors])
    plan = Planner(layout, sigmas, height, arguments.reach).plan()
    if arguments.plot:
        from srcloc_ros.evaluation.plots import check_format  # matplotlib is slow to import
        from srcloc_ros.site.pictures import plot_plan

        check_format(arguments.plot)
        with replacing(arguments.plot) as draft:
            plot_plan(draft, plan, layout)
    if arguments.out:
        _write(arguments.out, plan)
    where = "" if plan.vertical is None else f" at z = {height:g} m"
    print(f"RMS errors to expect{where}, with {np.median(sigmas):g} m of range noise and no bias")
    print("\n".join(_report(plan, layout, arguments.reach)))


def _write(path: Path, plan: Plan) -> None:
    vertical = np.full_like(plan.horizontal, np.nan) if plan.vertical is None else plan.vertical
    table = np.dstack([plan.points, plan.horizontal, vertical, plan.mirrored, plan.fragile])
    header = "x,y,z,horizontal,vertical,mirrored,fragile"
    if plan.heading is not None:
        table, header = np.dstack([table, plan.heading]), header + ",heading"
    with replacing(path) as draft:
        np.savetxt(
            draft, table.reshape(-1, table.shape[2]), "%.10g", ",", header=header, comments=""
        )


def _report(plan: Plan, layout: Layout, reach: float) -> Iterator[str]:
    yield f"horizontal: {_spread(plan.horizontal)}"
    if plan.vertical is not None:
        remark = ", were the height not given" * layout.knows_height
        yield f"vertical{remark}: {_spread(plan.vertical)}"
    if plan.heading is not None:
        yield f"heading of one fix: {_spread(np.degrees(plan.heading), '.1f', '°')}"
    yield f"no fix in {np.isnan(plan.horizontal).mean():.0%} of the area"
    remedy = ": set a bound such as z_max, or add an anchor off their plane" * bool(
        plan.mirrored.mean() > 0.005
    )
    yield f"two mirror answers fit in {plan.mirrored.mean():.0%}{remedy}"
    yield f"losing one anchor loses the fix in {plan.fragile.mean():.0%}"
    if np.isnan(plan.improved).mean() > MOSTLY and reach < math.inf:
        yield (
            f"a reach of {reach:g} m is too short for this area, and one more anchor does not "
            f"fix that: mount them at most {SPACING * reach:.2g} m apart"
        )
        return
    place = point(plan.addition[: layout.positions.shape[1]])
    yield (
        f"one more anchor would help most at {place}: then no fix in "
        f"{np.isnan(plan.improved).mean():.0%}, and horizontal {_spread(plan.improved)}"
    )


def _spread(errors: Array, digits: str = ".3f", unit: str = " m") -> str:
    if np.isnan(errors).all():
        return "none"
    median, most = np.nanquantile(errors, [0.5, 0.95])
    return f"median {median:{digits}}{unit}, 95th percentile {most:{digits}}{unit}"
