"""The IMM's modes: those of a tag by itself, and beside them those of a sensor of its motion."""

import math
from collections.abc import Sequence
from typing import Any

from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.motion import Step

from .carry_over import forget_yaw_offset
from .filter.belief import BY_IMU, BY_ODOMETRY, UNAIDED, Mode
from .filter.state import IMU_LINKS, padded_size, state_size
from .tuning import IMU_VERTICAL_SHARE, STILL_CLIMB_SHARE, Tuning


def modes_for(motion: int, layout: Layout, tuning: Tuning, imu_state: int = 0) -> list[Mode]:
    """The first follows any odometry."""
    climb, stretch = tuning.level_climb_noise, tuning.spin_stretch
    still, slow, fast = (
        {"spin": spin * layout.has_body, "stretch": stretch}
        for spin in (tuning.still_spin, tuning.walking_spin, tuning.agile_spin)
    )
    wheels = tuning.good_slip, tuning.good_yaw_noise
    rows: list[tuple[tuple[float, ...], dict[str, Any]]] = [
        ((tuning.still_noise, STILL_CLIMB_SHARE * climb, *wheels), still),
        ((tuning.walking_noise, climb), slow),
        ((tuning.agile_noise, climb), fast),
    ]
    if layout.n == 3:
        rows.append(((tuning.climbing_noise, tuning.gentle_climb_noise), slow))
        rows.append(((tuning.agile_noise, tuning.flying_climb_noise), fast))
    if motion == BY_ODOMETRY:
        poor = tuning.walking_noise, climb, tuning.poor_slip, tuning.poor_yaw_noise
        rows.append((poor, slow))
    if motion == BY_ODOMETRY and layout.n == 3:  # its level part may be right, and its climb not
        level = tuning.walking_noise, tuning.gentle_climb_noise, *wheels
        rows.append((level, slow | {"follows_climb": False}))
    if motion == BY_IMU:
        own = {"spin": tuning.gyro_spin, "stretch": stretch, "bias_state": imu_state}
        good = own | {"inertial": tuning.good_imu_noise, "bias_std": tuning.good_imu_bias}
        good["vertical_share"] = IMU_VERTICAL_SHARE
        poor_imu = own | {"inertial": tuning.poor_imu_noise, "bias_std": tuning.poor_imu_bias}
        rows += [
            ((tuning.agile_noise, tuning.flying_climb_noise), each) for each in (good, poor_imu)
        ]
    if motion == BY_IMU and layout.n == 3:  # most vehicles keep their height better than it tells
        rows.append(((tuning.agile_noise, climb), poor_imu | {"follows_climb": False}))
    return [Mode(*noises)._replace(**more) for noises, more in rows]  # type: ignore[arg-type]


def motion_of(steps: Sequence[Step], before: int) -> int:
    if not all(math.isnan(step.distance) for step in steps):
        return BY_ODOMETRY
    if not all(math.isnan(step.mean_x) for step in steps):
        return BY_IMU
    return BY_ODOMETRY if before == UNAIDED else before


def use_motion(belief: Any, motion: int, layout: Layout, tuning: Tuning) -> None:
    """In place. A mode that is new starts from the combined estimate, at its first mixing."""
    shared, links = belief.shared, belief.shared["links"]
    if motion == BY_IMU and not links["imu_state"]:
        links["imu_state"] = state_size(links["count"])
        links["count"] += IMU_LINKS
        links["size"] = padded_size(links["count"])
    if shared["motion"] not in (UNAIDED, motion):
        forget_yaw_offset(belief)
    modes = modes_for(motion, layout, tuning, links["imu_state"])
    belief.modes[: len(modes)] = modes
    belief.probabilities[:, len(modes) :] = 0.0
    shared["motion"], shared["modes"] = motion, len(modes)
