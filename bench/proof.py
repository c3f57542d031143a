"""The paper's scenes in 2D and 3D with 3 to 8 anchors, against 20 random starts each."""

import itertools

import numpy as np

from bench.measure import show
from harness.many_start import is_beaten, local_minima, paper_scenes, robust_scenes
from srcloc_ros import solve_many

PER_SETTING = 1700


def main() -> None:
    random, rows = np.random.default_rng(0), []
    for sigma in (0.001, 0.01, 0.1, 1.0, 2.0):
        outcomes = []
        for n, m in itertools.product((2, 3), range(3, 9)):
            anchors, _, ranges = paper_scenes(random, PER_SETTING, m, n, sigma)
            fixes = solve_many(anchors, ranges, sigma=sigma)
            searched = local_minima(random, anchors, ranges)[1].min(axis=1) / sigma**2
            beaten = fixes.certified & is_beaten(fixes.cost, searched)
            outcomes.append(
                [fixes.tight, fixes.certified, beaten, searched < fixes.cost * 1.001 + 1e-3]
            )
        tight, certified, beaten, matched = np.concatenate(outcomes, axis=1)
        shares = (f"{flags.mean():.2%}" for flags in (tight, certified, matched))
        rows.append([sigma, len(tight), *shares, int(beaten.sum())])
    show(["σ (m)", "fixes", "tight", "certified", "equalled by the search", "beaten"], rows)
    _robust(random)


def _robust(random: np.random.Generator) -> None:
    rows = []
    for outliers, sigma in itertools.product((False, True), (0.04, 0.4)):
        outcomes = []
        for n, m in itertools.product((2, 3), range(4, 9)):
            anchors, ranges = robust_scenes(random, PER_SETTING // 8, m, n, sigma, outliers)
            fixes = solve_many(anchors, ranges, algorithm="sl_l1_ad", sigma=sigma)
            found = local_minima(random, anchors, ranges, steps=120, power=1)[1].min(axis=1) / sigma
            outcomes.append([fixes.certified, fixes.certified & is_beaten(fixes.cost, found, 1e-4)])
        certified, beaten = np.concatenate(outcomes, axis=1)
        noise = "Gaussian, one outlier" if outliers else "Laplacian"
        rows.append([noise, sigma, len(beaten), f"{certified.mean():.2%}", int(beaten.sum())])
    show(["`sl_l1_ad`", "σ (m)", "fixes", "certified", "beaten"], rows)
