"""Each recipe's two files, as the manual has them, on simulated ranges."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import every_tenth, write_ranges

from srcloc_ros import Settings
from srcloc_ros.io.files.anchors import load_anchors

PAGE = (Path(__file__).parents[2] / "docs/recipes.md").read_text()
SEEDS = pytest.mark.parametrize("seed", range(3))


@pytest.fixture
def follow(srcloc, tmp_path, monkeypatch):
    """Gives the track's errors along each axis, and its statuses."""
    monkeypatch.chdir(tmp_path)

    def run(heading, path, seed):
        section = PAGE.partition(f"## {heading}\n")[2]
        for language, name in (("csv", "anchors.csv"), ("yaml", "recipe.yaml")):
            Path(name).write_text(re.search(f"```{language}\n(.*?)```", section, re.DOTALL)[1])
        random, anchors = np.random.default_rng(seed), load_anchors(Settings(anchors="anchors.csv"))
        rows = [
            (t, a.id, random.normal(np.linalg.norm(path(t) - a.position), 0.03))
            for t in every_tenth(0, 20)
            for a in anchors
        ]
        files = write_ranges(tmp_path, rows), "--config", "recipe.yaml", "--track-out", "track.csv"
        assert srcloc("replay", *files).status == 0
        track = np.genfromtxt("track.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
        true = np.array([path(t) for t in track["t"]])
        found = np.column_stack([track[axis] for axis in "xyz"[: true.shape[1]]])
        assert len(track) > 190
        return np.abs(found - true), set(track["status"])

    return run


@SEEDS
def test_following_a_person(seed, follow):
    def person(t):
        return np.array([2.0 + 0.7 * np.sin(0.6 * t), 1.2 * np.sin(0.4 * t)])

    errors, statuses = follow("Following a person", person, seed)
    assert np.sqrt(np.mean(errors**2, axis=0)).max() < 0.1
    assert "localized" in statuses


@SEEDS
def test_docking_on_two_beacons(seed, follow):
    def robot(t):
        return np.array([0.5 + 0.2 * (20 - t), 0.05 * (20 - t)])

    errors, statuses = follow("Docking on two beacons", robot, seed)
    assert errors[-10:].mean(axis=0).max() < 0.05
    assert statuses == {"degraded"}


@SEEDS
def test_landing_on_a_moving_pad(seed, follow):
    def drone_over_pad(t):
        pad = np.array([1.5 * t, 0.3 * np.sin(t), 0.1 * np.sin(1.3 * t)])
        return np.array([1.5 * t - 0.15 * (20 - t), 0.0, 0.6 + 0.2 * (20 - t)]) - pad

    errors, statuses = follow("Landing on a moving pad", drone_over_pad, seed)
    assert errors[-20:].mean(axis=0).max() < 0.08
    assert "localized" in statuses
