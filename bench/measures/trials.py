"""Parts of the real recordings, each with one more of the usual troubles. The noise stays real."""

import dataclasses
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from bench.measures import Figures, Job
from bench.measures.stretch import Stretch
from bench.recordings.catalog import OF_RANGES
from bench.runs import PAPER, Run
from srcloc_ros.pipeline.models.tuning import Tuning

RANGES, SPELLS = 3000, 20  # in one trial


def _unbiased(part: Stretch, random: Generator) -> Stretch:
    medians = {k: np.median(part.errors[part.anchors == k]) for k in np.unique(part.anchors)}
    return part.plus(-np.array([medians[k] for k in part.anchors]))


def _offset(part: Stretch, random: Generator) -> Stretch:
    return part.plus(part.sigma * 10.0 ** random.uniform(0.3, 3.0))


def _scale(part: Stretch, random: Generator) -> Stretch:
    return part.plus(part.distances * random.uniform(-0.04, 0.04))


def _drift(part: Stretch, random: Generator) -> Stretch:
    return part.plus(np.linspace(0.0, random.uniform(4.0, 12.0) * part.sigma, len(part.times)))


def _unmatched_radios(part: Stretch, random: Generator) -> Stretch:
    return part.plus(random.normal(0.0, 2.0 * part.sigma, len(part.source.anchors))[part.anchors])


def _misplaced_anchor(part: Stretch, random: Generator) -> Stretch:
    anchors, k = list(part.source.anchors), random.choice(part.anchors)
    angle = random.uniform(0.0, 2.0 * np.pi)
    shift = 15.0 * part.sigma * np.array([np.cos(angle), np.sin(angle), 0.0])
    anchors[k] = dataclasses.replace(anchors[k], position=tuple(anchors[k].position + shift))
    listed = dataclasses.replace(part, source=part.source._replace(anchors=anchors))
    return listed.plus(part.distances - listed.distances)


def _blocked_paths(part: Stretch, random: Generator) -> Stretch:
    shape = len(part.source.anchors), SPELLS
    detours = random.exponential(10.0 * part.sigma, shape) * (random.random(shape) < 0.12)
    return part.plus(detours[part.anchors, np.arange(len(part.times)) * SPELLS // len(part.times)])


def _loss(part: Stretch, random: Generator) -> Stretch:
    return part.only(random.random(len(part.times)) > 0.25)


def _wrong_sigma(part: Stretch, random: Generator) -> Stretch:
    settings = part.source.settings | {"range_sigma": part.sigma * random.choice([1 / 3, 3.0])}
    return dataclasses.replace(part, source=part.source._replace(settings=settings))


TROUBLES: list[Callable[[Stretch, Generator], Stretch]] = [
    *(lambda part, _: part, _unbiased, _offset, _scale, _drift, _unmatched_radios),
    *(_misplaced_anchor, _blocked_paths, _loss, _wrong_sigma),
]


def jobs(seed: int, as_the_paper: bool = False) -> list[Job]:
    judge = _of_the_paper if as_the_paper else _of_the_defaults
    return [partial(judge, seed, name, k) for name in OF_RANGES for k in range(len(TROUBLES))]


def _trial(seed: int, name: str, trouble: int) -> Run:
    random = np.random.default_rng([seed, OF_RANGES.index(name), trouble])
    part = Stretch.of(name, RANGES, random)
    return TROUBLES[trouble](part.backwards() if random.random() < 0.5 else part, random).run()


def _of_the_defaults(seed: int, name: str, trouble: int, tuning: Tuning) -> Figures:
    pose, track = _trial(seed, name, trouble).scores(tuning)
    misleading = max(pose.misleading, track.misleading)
    return {"error": track.rmse, "loss": (pose.loss * track.loss) ** 0.5, "misleading": misleading}


def _of_the_paper(seed: int, name: str, trouble: int, tuning: Tuning) -> Figures:
    pose, _ = _trial(seed, name, trouble).scores(tuning, **PAPER)
    return {"error": pose.rmse, "loss": pose.loss, "misleading": pose.misleading}
