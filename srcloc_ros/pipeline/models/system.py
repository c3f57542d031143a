"""The whole model of one tag on one site, as the filter needs it."""

import dataclasses
from typing import Any

import numpy as np

from srcloc_ros.jit.records import as_bytes, dtype_of, record
from srcloc_ros.pipeline.models.modes import modes_for
from srcloc_ros.pipeline.models.prior import PlacePrior
from srcloc_ros.pipeline.models.process import Mode
from srcloc_ros.pipeline.models.state import MAX_LINKS, antenna_link, state_size
from srcloc_ros.pipeline.models.tuning import Tuning
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.measurements import UNAIDED
from srcloc_ros.settings import Settings

LONGEST_DELAY = 4.0  # times that on a small site
LARGE_SITE = 12.0  # m of radius
MAX_LINKS_PER_ANTENNA = 21  # so that a set costs the same on a site of any size


class SystemModel:
    def __init__(self, layout: Layout, settings: Settings, tuning: Tuning) -> None:
        self.layout, self.settings = layout, settings
        self.tuning = tuning = _for_site(tuning, layout.radius)
        self.kernel_tuning = as_bytes(record(Tuning, **dataclasses.asdict(tuning)))
        self.place = PlacePrior(layout, tuning)
        antennas = max(len(layout.antennas), 1)
        self.first_range_link = antenna_link(antennas * layout.has_body)
        wanted = antennas * min(len(layout.ids), MAX_LINKS_PER_ANTENNA)
        self.links = min(self.first_range_link + wanted, MAX_LINKS)
        self.size = state_size(self.links)
        self.use_sensors(UNAIDED, layout.n == 3, layout.has_body)

    def use_sensors(self, source: int, climbs: bool, measures_heading: bool) -> None:
        """Choose the IMM's modes."""
        self.sensors = source, climbs, measures_heading
        self.source, self.climbs = source, climbs
        modes = modes_for(source, climbs, measures_heading, self.tuning)
        self.modes: Any = np.array(modes, dtype_of(Mode))  # type: ignore[arg-type]
        self.is_aided = np.array([mode.source != UNAIDED for mode in modes], float)


def _for_site(tuning: Tuning, radius: float) -> Tuning:
    """On a large site, a vehicle holds its heading for a longer way, and ranging takes longer."""
    share = min(LARGE_SITE / (radius or 1.0), 1.0)
    return dataclasses.replace(
        tuning,
        good_yaw_noise=share * tuning.good_yaw_noise,
        poor_yaw_noise=share * tuning.poor_yaw_noise,
        odometry_turn_bias=share * tuning.odometry_turn_bias,
        delay_std=tuning.delay_std * min(1.0 / share, LONGEST_DELAY),
    )
