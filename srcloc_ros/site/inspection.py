"""Whether the anchors are where their file says: one may have been moved, or two ids swapped."""

import itertools
from collections.abc import Iterator

import numpy as np

from srcloc_ros.errors import SolveError
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.estimation.kernels.table import ANCHOR, HEARD, INDEX
from srcloc_ros.pipeline.estimation.places import Sample
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.reporting.journal import point
from srcloc_ros.site.fit import SiteProblem
from srcloc_ros.solvers.api import solve_many

MOST_SAMPLES, MOST_ANCHORS = 300, 40
BETTER = 2.0  # times less misfit, before a change of the anchors is worth telling
GAIN = 0.08  # log likelihood per range that a moved anchor must explain
FAR = 5.0  # sigmas, and standard deviations, that an anchor must have moved


def inspect(site: SiteProblem, layout: Layout) -> Iterator[str]:
    heard = np.flatnonzero(site.heard)
    if len(heard) > MOST_ANCHORS:
        return
    places = [place[:: 1 + len(place) // 3] for place in site.places]
    places = places[:: 1 + sum(map(len, places)) // MOST_SAMPLES]
    samples, misfits = [sample for place in places for sample in place], {}
    plain = _misfit(samples, layout, np.zeros_like(layout.sites), site.layout is None)
    for pair in itertools.combinations(heard, 2) if plain > site.sigma else ():
        shifts = np.zeros_like(layout.sites)
        shifts[[*pair]] = layout.sites[[*pair[::-1]]] - layout.sites[[*pair]]
        misfits[pair] = _misfit(samples, layout, shifts, site.layout is None)
    if misfits and BETTER * (least := min(misfits.values())) < plain:
        pairs = [pair for pair, misfit in misfits.items() if misfit < 1.1 * least]
        names = ", or ".join(f"{layout.ids[a]} and {layout.ids[b]}" for a, b in pairs)
        yield f"{names} seem to have their ids swapped: exchange them in the anchor file"
        return
    try:
        yield from _moved(places, site, layout)
    except SolveError:
        return


def _misfit(samples: list[Sample], layout: Layout, shifts: Array, known: bool) -> float:
    """The typical RMS residual of a set, with the anchors shifted."""
    width = max(len(sample.table) for sample in samples)
    anchors, ranges = np.zeros((len(samples), width, 3)), np.full((len(samples), width), np.nan)
    for k, sample in enumerate(samples):
        rows = sample.table
        anchors[k, : len(rows)] = rows[:, ANCHOR : ANCHOR + 3] + shifts[rows[:, INDEX].astype(int)]
        anchors[k, : len(rows)] -= sample.position
        ranges[k, : len(rows)] = rows[:, HEARD]
    if not known:
        height = 0.0 if layout.n == 2 else None
        anchors -= solve_many(anchors, ranges, tag_height=height).position[:, None]
    squares = (np.linalg.norm(anchors, axis=2) - ranges) ** 2
    means = np.nansum(squares, axis=1) / np.maximum(np.sum(~np.isnan(squares), axis=1), 1)
    return float(np.sqrt(means).mean())


def _moved(places: list[list[Sample]], site: SiteProblem, layout: Layout) -> Iterator[str]:
    """Priors in which one anchor may be anywhere compete with the one in which none may."""
    count = len(layout.ids)
    places = [[Sample(s.table, s.position.copy()) for s in place] for place in places]
    held = SiteProblem(places, count, site.sigma, site.layout)
    plain = held.fit(held.priors()).solution
    free = SiteProblem(places, count, site.sigma, site.layout, move=True)
    reach = 0.5 * layout.radius * (np.arange(3) < layout.n)
    tables = [np.outer(np.arange(count) == k, reach) for k in np.flatnonzero(free.heard)]
    fits = [free.fit(free.priors(table)) for table in tables]
    best = max(fits, key=lambda fit: fit.solution.evidence)
    shifts, deviations = free.of_anchors(best.bias), free.of_anchors(best.deviations)
    anchor = int(np.abs(shifts).sum(axis=1).argmax())
    distance = float(np.linalg.norm(shifts[anchor]))
    gain = (best.solution.evidence - plain.evidence) / free.problem.range_worths.sum()
    clear = (np.abs(shifts[anchor]) > FAR * deviations[anchor]).any()
    if clear and distance > FAR * site.sigma and gain > GAIN:
        now = point((layout.xyz[anchor] + shifts[anchor])[: layout.positions.shape[1]])
        yield (
            f"{layout.ids[anchor]} seems to have been moved by {distance:.2f} m, to {now}: "
            "measure it again, or run srcloc survey"
        )
