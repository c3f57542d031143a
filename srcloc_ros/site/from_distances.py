"""A survey from distances between the anchors."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.distance import pdist, squareform

from srcloc_ros.errors import InputError
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.integrity.diagnosis import CONVINCING
from srcloc_ros.pipeline.types.journal import listed
from srcloc_ros.site.errors import Noise
from srcloc_ros.site.frame import Frame
from srcloc_ros.site.network import ANNEALING, Distances, Network, Shape
from srcloc_ros.site.survey import SIGNIFICANT, Residuals, Survey, named

MOST_ANCHORS = 200  # the fit is dense
FEWEST_SPARE = 3  # distances beyond the unknowns, before the data may ask for more unknowns
UNCHECKED = 0.97  # the leverage beyond which a gross error would hardly show
VAGUE = 0.25  # of the longest distance: a coordinate this uncertain is undetermined


def survey_distances(
    ids: list[str],
    given: Array,
    measured: Sequence[tuple[int, int, float]],
    sigma: float,
    dimension: int | None,
) -> Survey:
    """`given` has a row of x, y, z for each anchor, with NaN for what is to be found."""
    if len(ids) > MOST_ANCHORS:
        raise InputError(f"over {MOST_ANCHORS} anchors: survey them in parts that overlap")
    distances = _merged(measured, sigma)
    has_z = dimension == 3 or (dimension is None and not np.isnan(given[:, 2]).all())
    level = np.column_stack([given[:, :2], np.zeros(len(ids))])
    choices = [given] if has_z else [level, given][: 1 if dimension else 2]
    network, shapes = _simplest([Network(distances, choice) for choice in choices])
    best, is_open = _without_blame(network, shapes[0])
    frame = Frame(best.points, network.given, network.n, _best_linked(distances, network))
    best = network.weighed(frame.points, best.offset, best.noise)
    suspect = (best.weighed.unclear > 0.5) | (is_open & (network.leverages(best) < UNCHECKED))
    covariance = _covariance(network, best, frame.pins)
    deviations = np.sqrt(covariance.diagonal()[:-1]).reshape(-1, 3)
    loose = deviations > VAGUE * network.size
    notes = list(_notes(network, best, ids, frame))
    heights = "give their heights in --anchors"
    if is_open:
        advice = (
            f"If the anchors are not level, {heights}. Else measure" if not has_z else "Measure"
        )
        notes.append(f"the distances do not fit, and are too few to show why. {advice} them again")
    if network.n == 3 and np.isnan(given[:, 2]).all():
        loose[:, 2] = True
        notes.append(f"undetermined: which way is up, so the frame may be tilted: {heights}")
    if (flexing := deviations > VAGUE * network.size).any():
        advice = _stiffening(network, best, covariance, ids)
        notes.append(f"undetermined, as that part can flex: {named(ids, flexing)}. {advice}")
    deviations[loose] = np.inf
    rivals = [frame.holding(shape.points) for shape in shapes[1:] if not is_open]
    notes += _span_rivals(network, best.points, rivals, deviations, ids)
    n = 3 if has_z or network.n == 3 else 2
    if n == 2 and dimension is None:
        notes.append(f"the anchors are taken to be level: if not, {heights}")
    (first, second), errors = distances.pairs.T, best.weighed.errors
    lengths = distances.values - best.offset - errors
    residuals = Residuals(second, best.points[first], lengths, errors, suspect)
    return Survey(ids, best.points[:, :n], deviations[:, :n], residuals, notes)


def _merged(measured: Sequence[tuple[int, int, float]], sigma: float) -> Distances:
    """Repeats share their error, so they count once. They are averaged about their median."""
    repeats = defaultdict(list)
    for first, second, value in measured:
        repeats[min(first, second), max(first, second)].append(value)
    values = []
    for own in map(np.sort, repeats.values()):
        values.append(own[np.abs(own - own[(len(own) - 1) // 2]) < SIGNIFICANT * sigma].mean())
    return Distances(np.array(list(repeats)), np.array(values), sigma)


def _simplest(networks: list[Network]) -> tuple[Network, list[Shape]]:
    """More unknowns, such as heights or an offset, only where they explain much more."""
    best, shapes = networks[0], networks[0].shapes()

    def try_richer(richer: Network, extra: int) -> None:
        nonlocal best, shapes
        if (
            len(best.distances.values) - best.leverages(shapes[0]).sum() - extra
            > FEWEST_SPARE - 0.5
        ):
            found = richer.shapes()
            if found[0].likelihood > shapes[0].likelihood + CONVINCING + 2.0 * extra:
                best, shapes = richer, found

    for network in networks[1:]:
        try_richer(network, max(len(network.given) - 3, 0))
    with_offset = Network(best.distances, best.given, offset=True)
    quick = with_offset.refined(shapes[0], ANNEALING)
    if quick.likelihood > shapes[0].likelihood + 1.0:
        try_richer(with_offset, 1)
    return best, shapes


def _without_blame(network: Network, shape: Shape) -> tuple[Shape, bool]:
    """Where no other distance checks the rest, any might be the wrong one, so all count alike."""
    fitting, errors = shape.weighed.unclear < 0.5, shape.weighed.errors
    checks = np.sum((1.0 - network.leverages(shape))[fitting])
    if checks > 1.5 or (checks > 0.5 and not fitting.all()):
        return shape, False
    if fitting.all() and shape.noise.level < 2.0:
        return shape, False
    level = max(np.abs(errors).max() / network.distances.sigma, shape.noise.level)
    return network.refined(shape._replace(noise=Noise(level))), True


def _best_linked(distances: Distances, network: Network) -> list[int]:
    """In the order given, but those last that hang on by too few distances."""
    links = np.bincount(distances.pairs.ravel(), minlength=len(network.given))
    enough = min(network.n, links.max())
    return [int(k) for k in np.argsort(links < enough, kind="stable")]


def _covariance(network: Network, shape: Shape, pins: Array) -> Array:
    """Of every coordinate and the offset. An error that all distances share is allowed for."""
    free, gradients = np.append(np.isnan(pins), True), network.gradients(shape)
    priors = np.full(len(free), 100.0 * network.size)
    if not network.has_offset:
        priors[-1] = shape.noise.level * network.distances.sigma
    normal = (gradients.T @ gradients).toarray() + np.diag(priors**-2.0)
    covariance = np.zeros_like(normal)
    covariance[np.ix_(free, free)] = np.linalg.inv(normal[np.ix_(free, free)])
    return covariance


def _notes(network: Network, shape: Shape, ids: list[str], frame: Frame) -> Iterator[str]:
    names = np.array([f"{ids[a]}–{ids[b]}" for a, b in network.distances.pairs])
    if conventions := list(frame.conventions(ids)):
        yield f"by convention, {'; '.join(conventions)}. Coordinates in --anchors override that"
    if network.has_offset:
        yield f"every distance reads {shape.offset:+.3f} m off, which is removed"
    wrong, misses = shape.weighed.unclear > 0.5, shape.weighed.errors
    if wrong.any():
        items = (f"{names[k]} ({misses[k]:+.2f} m)" for k in np.flatnonzero(wrong))
        yield f"these do not fit the others and count for little, so measure again: {listed(items)}"
    if (unchecked := ~wrong & (network.leverages(shape) > UNCHECKED)).any():
        has_all = len(names) == len(ids) * (len(ids) - 1) // 2
        advice = "measure those twice" if has_all else "measure more pairs"
        yield f"no other distance checks {listed(names[unchecked])}: {advice}"
    if np.count_nonzero(~np.isnan(network.given[:, :2]).any(axis=1)) < 2:
        yield "the scale is that of the distances: two known anchors in --anchors would check it"


def _stiffening(network: Network, shape: Shape, covariance: Array, ids: list[str]) -> str:
    """The measurement that the others predict least well."""
    count = len(ids)
    blocks = covariance[:-1, :-1].reshape(count, 3, count, 3).transpose(0, 2, 1, 3)
    own = blocks[np.arange(count), np.arange(count)]
    between = own[:, None] + own[None] - blocks - blocks.transpose(1, 0, 2, 3)
    gaps = shape.points[:, None] - shape.points
    spreads = np.einsum("abi,abij,abj->ab", gaps, between, gaps) / (np.sum(gaps**2, axis=2) + 1e-12)
    first, second = np.unravel_index(spreads.argmax(), spreads.shape)
    if spreads.max() < (VAGUE * network.size) ** 2:
        return "Measure those coordinates, and give them in --anchors"
    return f"Measure {ids[first]}–{ids[second]}"


def _span_rivals(
    network: Network, points: Array, rivals: list[Array], deviations: Array, ids: list[str]
) -> list[str]:
    """Mark what another shape would change as undetermined, and say what tells them apart."""
    notes = []
    for rival in rivals:
        differs = np.abs(rival - points) > SIGNIFICANT * deviations + network.distances.sigma
        if differs.any():
            gaps = squareform(np.abs(pdist(rival) - pdist(points)))
            first, second = np.unravel_index(gaps.argmax(), gaps.shape)
            advice = f"Measure {ids[first]}–{ids[second]}"
            if gaps.max() < SIGNIFICANT * network.distances.sigma:
                advice = "Give one of those coordinates in --anchors"
            notes.append(f"undetermined, as two shapes fit: {named(ids, differs)}. {advice}")
            deviations[differs] = np.inf
    return notes
