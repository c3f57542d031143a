"""RMSE in metres on the real recordings, beside the peers on the same ranges."""

import functools
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from bench import peers, plain_ekf
from bench.measure import show
from bench.recordings.catalog import FOLDER, OF_RANGES
from bench.runs import PAPER, Round, Run, Score, are_here, geometric_mean
from srcloc_ros.jit import Array

MOST_FITS = 1000  # for each single-set peer, spread evenly over a recording
PROCESS_NOISES = 0.01, 0.1, 1.0, 10.0  # m²/s³. The EKF gets its best for each recording
OFF_THE_PLANE = 1.0  # m


class Comparison(NamedTuple):
    pose: Score
    track: Score
    peers: dict[str, float]

    @property
    def ratio(self) -> float:
        return self.track.rmse / min(self.peers.values())


def main() -> None:
    if not are_here(OF_RANGES):
        raise SystemExit(1)
    with ProcessPoolExecutor() as pool:
        found = dict(zip(OF_RANGES, pool.map(compare, map(Run.recorded, OF_RANGES)), strict=True))
    header = ["", *found[OF_RANGES[0]].peers, "`pose`", "track", "ratio", "covered", "misleading"]
    show(header, ([name, *_cells(own)] for name, own in found.items()))
    driven = [name for name in OF_RANGES if (FOLDER / name / "odometry.csv").is_file()]
    helped = {name: Run.recorded(name, odometry=True).scores()[1].rmse for name in driven}
    rows = ([name, found[name].track.rmse, helped[name]] for name in driven)
    show(["track", "ranges alone", "with odometry"], rows)
    print("\n" + headline([own.ratio for own in found.values()]))


def headline(ratios: list[float]) -> str:
    return (
        f"On {len(ratios)} real recordings, the track has {geometric_mean(ratios):.2f} of the "
        f"error of each one's best peer, and {max(ratios):.2f} on the worst."
    )


def compare(run: Run) -> Comparison:
    return Comparison(*run.scores(), _errors_of_peers(run))


def _errors_of_peers(run: Run) -> dict[str, float]:
    n, sigma, places = run.dimension, run.settings["range_sigma"], run.places()
    rounds = run.rounds(n + 1)
    some = rounds[:: 1 + len(rounds) // MOST_FITS]

    def problem(item: Round, lift: float) -> tuple[Array, Array, Array]:
        anchors = np.array([places[name] for name in item.anchors])
        return (anchors.mean(axis=0) + [0.0, 0.0, lift])[:n], anchors, item.ranges

    fits = {
        "SciPy": lambda item, lift: peers.scipy_from(*problem(item, lift)),
        "SciPy, robust": lambda item, lift: peers.scipy_from(*problem(item, lift), sigma),
        "GTSAM": lambda item, lift: peers.gtsam_gnc(*problem(item, lift), sigma),
    }
    # In 3D each gets the better start: the centroid, or the side where the tag is likely to be.
    likely = OFF_THE_PLANE if "z_min" in run.settings else -OFF_THE_PLANE
    lifts = [likely, 0.0] if n == 3 else [0.0]
    errors = {
        name: min(run.error(_times(some), [fit(item, lift) for item in some]) for lift in lifts)
        for name, fit in fits.items()
    }
    first_fix = functools.partial(fits["SciPy, robust"], lift=likely)
    tracks = (plain_ekf.track(run, rounds, first_fix, noise) for noise in PROCESS_NOISES)
    errors["EKF"] = min(run.error(_times(rounds), track) for track in tracks)
    return errors | {"the paper": run.scores(**PAPER)[0].rmse}


def _times(rounds: list[Round]) -> list[float]:
    return [item.time for item in rounds]


def _cells(found: Comparison) -> list[Any]:
    pose, track, errors = found
    covered, misleading = min(pose.covered, track.covered), max(pose.misleading, track.misleading)
    shares = f"{covered:.0%}", f"{misleading:.1%}"
    return [*errors.values(), pose.rmse, track.rmse, f"{found.ratio:.2f}", *shares]
