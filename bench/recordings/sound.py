"""Converters of the two acoustic recordings, which give time differences."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.io import loadmat

from bench.recordings.recording import Files, Recording, Row
from srcloc_ros.jit import Array

TIME_KEEPER = 128367  # the hydrophone whose clock is taken as right
CLOCK_TERMS = 3  # an offset, a rate and its drift
SAME_SYNC_PING = 200.0  # s between raw clocks. A sync tag pings about every ten minutes
SAME_PING = 5.0  # s, once the clocks agree
ECHO = 0.002  # s off the fit, beyond which a detection counts less


def lund_tdoa_chirps(files: Files) -> Recording:
    """The chirps have no times, so the first one's and their period were fitted to the data."""
    first_chirp, period, capture_rate = 1.811, 0.50029, 150.0
    run = loadmat(files[0])
    rows = [
        (first_chirp + chirp * period, name, 0, arrivals[name] - arrivals[0])
        for chirp, arrivals in enumerate(run["z"].T)
        for name in range(1, len(arrivals))
    ]
    truth = np.column_stack([np.arange(run["sgt"].shape[1]) / capture_rate, run["sgt"].T])[::3]
    truth = truth[np.isfinite(truth[:, 1])]
    return Recording(dict(enumerate(run["rgt"].T)), rows, truth, longest_gap=0.5)


class Detections(NamedTuple):
    times: Array  # each by its hydrophone's own clock
    hydrophones: Array  # indices
    tags: Array


def florida_tdoa_bay(files: Files) -> Recording:
    """The clocks and the speed of sound are fitted to the moored sync tags alone."""
    import rdata  # it brings pandas, which nothing else needs

    towed_tag, depth, origin = 15266, 1.0, np.array([526000.0, 2771000.0])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor")  # of R's dates, which are seconds
        study = rdata.read_rda(files[0])["ssu1"]
    hydros, table, gps = study["hydros"], study["detections"], study["gps"]
    names = hydros["serial"].tolist()
    places = np.column_stack([hydros[["x", "y"]].to_numpy(float) - origin, -hydros["z"]])
    detections = Detections(
        table["epo"].to_numpy(float) + table["frac"].to_numpy(float),
        np.array([names.index(serial) for serial in table["serial"]]),
        table["tag"].to_numpy(int),
    )
    moorings = {int(tag): k for k, tag in enumerate(hydros["sync_tag"]) if np.isfinite(tag)}
    times, speed = _synchronized(detections, places, moorings, names.index(TIME_KEEPER))
    towed = detections.tags == towed_tag
    rows = _differences(times[towed], np.array(names)[detections.hydrophones[towed]], speed)
    path = gps[["utm_x", "utm_y"]].to_numpy(float) - origin
    truth = np.column_stack([gps["ts"], path, np.full(len(path), -depth)])
    return Recording(dict(zip(names, places, strict=True)), rows, truth, longest_gap=40.0)


def _synchronized(
    detections: Detections, places: Array, moorings: dict[int, int], keeper: int
) -> tuple[Array, float]:
    """The detections' times on one clock, and the speed of sound."""
    times, hydrophones, tags = detections
    powers = np.vander((times - times.mean()) / np.ptp(times), CLOCK_TERMS)
    clocks = (np.eye(len(places))[hydrophones, :, None] * powers[:, None]).reshape(len(times), -1)
    clocks[hydrophones == keeper] = 0.0
    pings = np.flatnonzero(np.isin(tags, list(moorings)) & (hydrophones == keeper))
    delays = np.where(tags[:, None] == tags[pings], times[:, None] - times[pings], np.inf)
    heard, ping = np.nonzero(np.abs(delays) < SAME_SYNC_PING)
    sources = places[[moorings[tag] for tag in tags[heard]]]
    distances = np.linalg.norm(places[hydrophones[heard]] - sources, axis=1)
    emissions = np.eye(len(pings))[ping]  # each ping's own time is unknown too
    design = np.column_stack([distances, clocks[heard], emissions])
    slowness, *coefficients = _robust_fit(design, delays[heard, ping])[: -len(pings)]
    return times - clocks @ coefficients, 1.0 / slowness


def _robust_fit(design: Array, values: Array) -> Array:
    """Iteratively reweighted least squares with a Cauchy loss."""
    weights = np.ones(len(values))
    for scale in np.geomspace(SAME_SYNC_PING, ECHO, 12):
        weighted = design.T * weights
        solution = np.linalg.lstsq(weighted @ design, weighted @ values, rcond=None)[0]
        weights = 1.0 / (1.0 + ((design @ solution - values) / scale) ** 2)
    return solution


def _differences(times: Array, names: Array, speed: float) -> Iterator[Row]:
    """Against the first to hear each ping. A second detection of a ping is an echo."""
    order = np.argsort(times)
    for first, *others in np.split(order, np.flatnonzero(np.diff(times[order]) > SAME_PING) + 1):
        heard = {names[first]}
        for k in others:
            if names[k] not in heard:
                heard.add(names[k])
                yield times[first], names[k], names[first], speed * (times[k] - times[first])
