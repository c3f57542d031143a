"""Self-calibration: the ranges' bias, learnt while running from where the tag has been."""

import numpy as np

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.anchors import MAX_ANCHORS
from srcloc_ros.pipeline.bias_model import BiasProblem, Sample
from srcloc_ros.pipeline.kernels.ranges import OFFSET, OWN, SCALE, Index, widen_long
from srcloc_ros.pipeline.layout import Layout
from srcloc_ros.pipeline.noise import NoiseModel
from srcloc_ros.pipeline.spots import Spot, SpotMap

# The priors' standard deviations.
OFFSET_PRIOR = 0.3  # m, or range_sigma if that is more
SCALE_PRIOR = 0.04
OWN_PRIOR = 0.4  # in range sigmas
LEAN = 0.7  # the first two's mean, in their own sigmas: ranges read long more often than short
DOUBT = 2.0  # log odds against each richer model
USUAL_REPETITION, SPOTS_TO_BELIEVE = 0.4, 40.0

MOST_OWN_OFFSETS = 64
LARGEST_SCALE = 0.25
FEWEST_SAMPLES = 2
SPOT_SAMPLES = 12
SPOT_WEIGHT = 4.0  # however long the tag stays, a spot counts as at most this many sets
MOST_RANGES = 4000
REFRESH = 200  # sets; then a spot renews a sample however well it is known, to follow a drift


class SelfCalibration:
    """Weighs three models by their evidence: no bias, a common one, and each anchor's as well."""

    def __init__(self, layout: Layout, spots: SpotMap, sigma: float) -> None:
        own = len(layout.ids) if len(layout.ids) <= MOST_OWN_OFFSETS else 0
        self.prior = np.array([max(OFFSET_PRIOR, sigma), SCALE_PRIOR] + [OWN_PRIOR * sigma] * own)
        self._layout, self._spots = layout, spots
        self.theta = np.zeros(len(self.prior))  # the correction in force
        self._fitted = self.theta.copy()  # the richest model's fit, about which all are linearized
        self._covariance = np.diag(self.prior**2)
        self.active = False
        self.fits = 0
        self.repetition = 0.0  # the share of the errors' variance that repeats at one place
        self._sets = self._fresh = self._used = 0

    @property
    def offset(self) -> float:
        own = self.theta[OWN:]
        return float(self.theta[OFFSET] + (own.mean() if len(own) else 0.0))

    @property
    def scale(self) -> float:
        return float(self.theta[SCALE])

    def offset_of(self, anchor: int) -> float:
        own = self.theta[OWN + anchor] if len(self.theta) > OWN else 0.0
        return float(self.theta[OFFSET] + own)

    def common_covariance(self) -> Array:
        """Of the offset that the anchors have on average, and the scale."""
        blend = np.eye(2, len(self.theta))
        blend[OFFSET, OWN:] = 1.0 / max(len(self.theta) - OWN, 1)
        return np.asarray(blend @ self._covariance @ blend.T)

    def wants_sample(self, spot: Spot) -> bool:
        self._sets += 1
        return self._sets - spot.sampled_at > min(spot.visits // 4, REFRESH)

    def bias_cost(self, sample: Sample) -> float:
        """What a set costs if all that is still unknown of the bias may be used to explain it."""
        design, residuals, _ = BiasProblem([sample], None).linearize(self._fitted)
        spread = np.eye(len(residuals)) + design @ self._covariance @ design.T
        return float(residuals @ np.linalg.solve(spread, residuals) + np.linalg.slogdet(spread)[1])

    def learn(self, spot: Spot, sample: Sample, noise: NoiseModel) -> bool:
        """Take a sample, and say whether the correction was fitted again."""
        spot.samples = [*spot.samples[1 - SPOT_SAMPLES :], sample]
        spot.sampled_at = self._sets
        self._fresh += 1
        if self._fresh <= min(self._used // 6, 80) or self._used + self._fresh < FEWEST_SAMPLES:
            return False
        most = max(2, MOST_RANGES // (len(self._spots.spots) * len(sample.anchors)))
        for visited in self._spots.spots:
            del visited.samples[:-most]
        groups = [visited.samples for visited in self._spots.spots if visited.samples]
        problem = BiasProblem([item for group in groups for item in group], self._layout.normal)
        self._fresh, self._used = 0, len(problem.sizes)
        self.fits += 1
        self._refit(problem, np.array([len(group) for group in groups]), noise)
        return True

    def _refit(self, problem: BiasProblem, group_sizes: Index, noise: NoiseModel) -> None:
        widening = np.ones(len(problem.index))
        if noise.long_tailed:
            # The same distrust of long ranges as in the fixes, or the tail would pass for bias.
            widen_long(problem.linearize(self._fitted)[1], noise.level, widening)
        for _ in range(3 if self._used < 40 else 1):
            design, residuals, freedom = problem.linearize(self._fitted, widening)
            if not freedom.any():
                return
            trust, self.repetition = _trust(problem, group_sizes, residuals, freedom)
            design = design * self.prior  # which makes the prior's covariance the identity
            unbiased = residuals + design @ (self._fitted / self.prior)
            information, pull = (design.T * trust) @ design, design.T @ (trust * unbiased)
            fitted = _posterior(information, pull, len(pull))[0]
            if not abs(fitted[SCALE] * SCALE_PRIOR) < LARGEST_SCALE:
                return
            self._fitted = fitted * self.prior
        precision = information + np.eye(len(pull))
        self._covariance = np.linalg.inv(precision) * np.outer(self.prior, self.prior)
        gains = problem.total(trust * (unbiased**2 - (unbiased - design @ fitted) ** 2))
        # An outlier looks like bias in one set only, so the most telling set is not counted.
        credit = 1.0 - np.clip(gains.max() / max(gains.sum(), 1e-9), 0, 1)
        # Errors that mostly repeat are blocked paths, which look like bias at a few spots only.
        wanted = SPOTS_TO_BELIEVE * max(self.repetition - USUAL_REPETITION, 0.0)
        credit *= len(group_sizes) / (len(group_sizes) + wanted)
        self._weigh_models(information, pull, credit)

    def _weigh_models(self, information: Array, pull: Array, credit: float) -> None:
        models = [_posterior(information, pull, size) for size in (0, OWN, len(pull))]
        odds = np.array([credit * evidence for _, evidence in models]) - DOUBT * np.arange(3)
        shares = np.exp(odds - odds.max())
        self.active = bool(odds.argmax() > 0)
        blend = shares @ np.array([mean for mean, _ in models]) / shares.sum()
        self.theta = self.active * blend * self.prior


def _trust(
    problem: BiasProblem, group_sizes: Index, residuals: Array, freedom: Array
) -> tuple[Array, float]:
    """Each range's weight, less in an outlying set or if errors repeat; and how much they do."""
    variances = problem.total(residuals**2) / np.maximum(freedom, 1.0)
    typical = float(np.median(variances[freedom > 0]))
    weights = problem.spread(1.0 / (1.0 + (variances / (4.0 * max(typical, 1.0))) ** 2))
    spots = problem.spread(np.repeat(np.arange(len(group_sizes)), group_sizes))
    paths = np.unique(spots * MAX_ANCHORS + problem.index, return_inverse=True)[1]
    repeats = np.bincount(paths)[paths]
    errors = residuals * weights
    others = np.bincount(paths, errors)[paths] - errors
    correlation = max(float(errors @ others / (errors**2 @ (repeats - 1) + 1e-30)), 0.0)
    dilution = typical * (1.0 + (repeats - 1) * correlation)
    return weights / np.maximum(np.maximum(dilution, repeats / SPOT_WEIGHT), 1.0), correlation


def _posterior(information: Array, pull: Array, size: int) -> tuple[Array, float]:
    """The mean, and the log evidence against no bias, of the model with the first parameters."""
    lean = np.where(np.arange(size) < OWN, LEAN, 0.0)
    precision, mean = information[:size, :size] + np.eye(size), np.zeros(len(pull))
    mean[:size] = np.linalg.solve(precision, pull[:size] + lean)
    fit = mean[:size] @ (pull[:size] + lean) - lean @ lean
    return mean, float(0.5 * (fit - np.linalg.slogdet(precision)[1]))
