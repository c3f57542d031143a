"""One hypothesis's IMM filter in plain NumPy, with whole matrices and no tricks.

It follows docs/model.md. The compiled filter must equal it.
"""

import dataclasses

import numpy as np

from srcloc_ros.pipeline.estimation import tuning as constants
from srcloc_ros.pipeline.estimation.filter import state
from srcloc_ros.pipeline.estimation.filter.state import DELAY, OFFSET, SCALE, YAW_DRIFT, YAW_OFFSET

POSITION, VELOCITY = (np.arange(3) + start for start in (state.POSITION, state.VELOCITY))
YAW = np.arange(2) + YAW_OFFSET


@dataclasses.dataclass
class Gaussian:
    x: np.ndarray
    P: np.ndarray

    def predict(self, F, Q):
        return Gaussian(F @ self.x, F @ self.P @ F.T + Q)

    def update(self, H, innovation, R):
        """With the innovation's density."""
        S = H @ self.P @ H + R
        K = self.P @ H / S
        posterior = Gaussian(self.x + K * innovation, self.P - S * np.outer(K, K))
        return posterior, np.exp(-0.5 * innovation**2 / S) / np.sqrt(2 * np.pi * S)


def moments(weights, gaussians):
    pairs = list(zip(np.divide(weights, np.sum(weights)), gaussians, strict=True))
    x = sum(w * g.x for w, g in pairs)
    return Gaussian(x, sum(w * (g.P + np.outer(g.x - x, g.x - x)) for w, g in pairs))


def unit(g, index):
    return np.eye(len(g.x))[index]


def blank(g):
    """F and Q of a step that changes nothing."""
    return np.eye(len(g.x)), np.zeros_like(g.P)


def coast(g, axes, densities, dt):
    F, Q = blank(g)
    for axis, density in zip(axes, densities, strict=True):
        block = np.ix_(*[[POSITION[axis], VELOCITY[axis]]] * 2)
        F[block] = [[1, dt], [0, 1]]
        Q[block] = density * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
    return g.predict(F, Q)


def follow(g, mode, step, dt):
    F, Q = blank(g)
    z, across = complex(*g.x[YAW]), g.x[YAW[::-1]] * [-1, 1]
    F[YAW, YAW_DRIFT] = across * step.distance
    wander = min(mode["yaw_noise"] * (step.distance + step.turning), 1)
    Q[np.ix_(YAW, YAW)] = wander * (
        np.outer(across, across) + constants.WHEEL_NOISE_SHARE * np.eye(2)
    )
    z *= np.exp(1j * g.x[YAW_DRIFT] * step.distance)
    g = g.predict(F, Q)
    g.x[YAW] = z.real, z.imag

    F, Q = blank(g)
    p, v, product = POSITION[:2], VELOCITY[:2], np.array([[step.x, -step.y], [step.y, step.x]])
    F[v, v], F[np.ix_(v, YAW)], F[np.ix_(p, YAW)] = 0, product / dt, product
    Q[p, p], Q[v, v] = mode["slip"] * (step.distance + constants.CREEP * dt), constants.CREEP**2
    Q[p, p] += mode["acceleration"] * step.blind
    return g.predict(F, Q)


def move(g, mode, step, dt, n):
    if step is None or not mode["slip"]:
        return coast(
            g, range(n), [mode["acceleration"], mode["acceleration"], mode["climb"]][:n], dt
        )
    g = follow(g, mode, step, dt)
    if n == 3:
        g.x[VELOCITY[2]] += step.climb_change if mode["follows_climb"] else 0
        g = coast(g, [2], [mode["climb"]], dt)
    return g


def linearize(g, anchor, link, held):
    """The predicted range and H, with the multipath."""
    tag = g.x[POSITION] - g.x[DELAY] * g.x[VELOCITY]
    gap = (tag if held is None else held) - anchor
    distance = np.linalg.norm(gap)
    direction, stretch = gap / distance, 1 + g.x[SCALE]
    additive = [OFFSET, state.multipath_state(link), state.anchor_offset_state(link)]
    H = np.zeros(len(g.x))
    H[POSITION], H[SCALE], H[additive] = stretch * direction, distance, 1
    H[VELOCITY], H[DELAY] = -g.x[DELAY] * H[POSITION], -H[POSITION] @ g.x[VELOCITY]
    expected = distance + (0 if held is None else direction @ (tag - held))
    return stretch * expected + g.x[additive].sum(), H


def take_range(g, value, anchor, link, correlation, held, sigma, level, t):
    """Every component of the NLOS mixture as a Kalman update of its own. With the likelihood."""
    e, usual, white, far = (
        state.multipath_state(link),
        *sigma * np.array([t.multipath, t.white_noise, t.excess_range]),
    )
    excess = max(g.x[e], -constants.SHORT_WEIGHT * g.x[e] - constants.SHORT_SLACK * usual, 0)
    F, Q = blank(g)
    F[e, e] = correlation
    Q[e, e] = (1 - correlation**2) * ((level * usual) ** 2 + (t.nlos_growth * excess) ** 2)
    g = g.predict(F, Q)

    def restarted(mean, variance):
        F[e, e], Q[e, e] = 0, variance
        fresh = g.predict(F, Q)
        fresh.x[e] = mean
        return fresh

    restart = t.restart_probability + (1 - correlation) * t.restart_per_length
    clears = t.clearing_probability * (excess > constants.NLOS_EXCESS * usual)
    plain = max(1 - t.wide_probability - t.spike_probability - 3 * restart, constants.LEAST_USUAL)
    components = [  # the probability, the prior, and the mean and variance of any further noise
        (plain, g, 0, 0),
        (t.wide_probability, g, white, constants.WIDE_VARIANCE * white**2),
        (t.spike_probability, g, constants.SPIKE[0] * far, constants.SPIKE[1] * far**2),
        (restart + clears, restarted(0, (level * usual) ** 2), 0, 0),
    ]
    shares = 1, constants.REFLECTED_SHARE, t.short_share
    kinds = constants.BLOCKED, constants.REFLECTED, constants.SHORT
    for share, (mean, variance) in zip(shares, kinds, strict=True):
        components.append((share * restart, restarted(mean * far, variance * far**2), 0, 0))

    innovation = value - linearize(g, anchor, link, held)[0]
    weights = [constants.WILD_PROBABILITY / (abs(innovation) + constants.WILD_WIDTH * sigma)]
    posteriors, R = [g], white**2 + (t.nlos_noise * excess) ** 2
    for probability, prior, mean, variance in components:
        expected, H = linearize(prior, anchor, link, held)
        posterior, density = prior.update(H, value - expected - mean, R + variance)
        weights.append(probability * density)
        posteriors.append(posterior)
    return moments(weights, posteriors), sum(weights)


def forget(g, prior, links, share, sigma, t):
    own = [state.anchor_offset_state(link) for link in range(links)]
    block = np.ix_(*[[OFFSET, SCALE, *own]] * 2)
    F, Q = blank(g)
    Q[block] = share * g.P[block]
    g = g.predict(F, Q)
    priors = [(OFFSET, prior["offset_mean"], prior["offset_std"], t.forgetting_tail)]
    priors += [(SCALE, prior["scale_mean"], prior["scale_std"], t.forgetting_tail)]
    priors += [(index, 0, prior["anchor_offset_std"] * sigma, 0) for index in own]
    for index, mean, std, tail in priors:
        innovation = mean - g.x[index]
        g = g.update(unit(g, index), innovation, (std**2 + tail * innovation**2) / share)[0]
    return g


class ReferenceFilter:
    """It starts as a belief's most likely hypothesis is, and runs free from there.

    What the hypotheses share, which is the site's noise and speed, and where the Jacobian is held,
    are given to it with each set.
    """

    def __init__(self, belief, tuning):
        shared, slot = belief.shared, belief.shared["ranking"]["best"]
        size, modes = shared["links"]["size"], shared["modes"]
        self.tuning, self.site, self.modes = tuning, belief.site, belief.modes[:modes]
        self.bank = [
            Gaussian(g[-1, :size].copy(), g[:size, :size].copy())
            for g in belief.banks[slot, :modes]
        ]
        self.probabilities = belief.probabilities[slot, :modes].copy()
        self.beacons, self.heard_at = belief.beacons.copy(), belief.beacons["heard_at"].copy()
        self.time, self.lengths, self.forgot_at = (
            shared["clock"]["time"],
            shared["clock"]["lengths"],
            shared["clock"]["forgot_at"],
        )

    @property
    def estimate(self):
        return moments(self.probabilities, self.bank)

    def take(self, readings, steps, shared, hypothesis):
        t, count = self.tuning, len(self.modes)
        seconds, sigma = (
            readings[-1].time - self.time,
            shared["links"]["sigma"] * shared["noise"]["level"],
        )
        lengths = seconds * (
            shared["ranking"]["speed"] / (t.correlation_length * self.site["radius"])
            + 1 / t.correlation_time
        )
        self.lengths += lengths
        forgotten = self.lengths - self.forgot_at
        forgotten *= forgotten > constants.FORGET_EVERY
        self.forgot_at += forgotten
        held = hypothesis["held"] if hypothesis["held_for"] > t.rest_sets else None

        sojourns = np.where(
            (self.modes["slip"] > 0) & bool(steps), t.odometry_sojourn_time, t.sojourn_time
        )
        staying = self.probabilities * np.exp(-seconds / sojourns)
        arriving, combined = (1 - staying.sum()) / count, self.estimate
        for k, mode in enumerate(self.modes):
            g, weight = (
                moments([staying[k], arriving], [self.bank[k], combined]),
                staying[k] + arriving,
            )
            if forgotten:
                g = forget(
                    g, hypothesis, shared["links"]["count"], t.forgetting * forgotten, sigma, t
                )
            drifting = min(hypothesis["anchor_offset_std"] / t.anchor_offset_std, 1)
            g.P[OFFSET, OFFSET] += (
                t.offset_drift
                * lengths
                * (sigma * shared["noise"]["multipath_level"] * drifting) ** 2
            )
            now, correction = self.time, np.zeros(len(g.x))
            for i, (time, anchor, value, _) in enumerate(readings):
                if time > now:
                    g, now = move(g, mode, steps and steps[i], time - now, self.site["n"]), time
                where = self.beacons["position"][anchor], self.beacons["link"][anchor]
                errors = (
                    np.exp(self.heard_at[anchor] - self.lengths),
                    held,
                    sigma,
                    shared["noise"]["multipath_level"],
                )
                before, (g, likelihood) = g.x, take_range(g, value, *where, *errors, t)
                correction[[*POSITION, *VELOCITY]] += (g.x - before)[[*POSITION, *VELOCITY]]
                weight *= likelihood
            if held is None and not steps:
                F, Q = blank(g)
                g = g.predict(F - np.outer(correction, unit(g, SCALE)) / (1 + g.x[SCALE]), Q)
            self.bank[k], self.probabilities[k] = g, weight
        self.probabilities /= self.probabilities.sum()
        self.time, self.heard_at[[reading.anchor for reading in readings]] = now, self.lengths
