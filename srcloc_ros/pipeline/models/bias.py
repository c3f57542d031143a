"""What a belief says of the ranges' bias, in the user's terms."""

import math
from collections import defaultdict

from srcloc_ros.pipeline.models.state import DELAY, OFFSET, SCALE, antenna_link, offset_state
from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.types.belief import Belief
from srcloc_ros.pipeline.types.results import Bias


def bias_of(belief: Belief, links: dict[int, int], model: SystemModel) -> Bias:
    """Read the best hypothesis. `links` has the link of each pair of an antenna and an anchor."""
    noise = belief.noise.white / model.tuning.white_noise
    if not belief.hypotheses:
        return Bias(noise)
    layout, x = model.layout, belief.best.mean.tolist()
    offsets = defaultdict(list)
    for number, link in links.items():
        offsets[number % len(layout.ids)].append(x[offset_state(link)])
    antennas = range(len(layout.antennas) * layout.has_body)
    return Bias(
        noise=noise,
        offset=x[OFFSET],
        scale=x[SCALE],
        own={anchor: sum(own) / len(own) for anchor, own in offsets.items()},
        delay=x[DELAY],
        delay_std=math.sqrt(belief.best.covariance.item(DELAY, DELAY)),
        antennas=tuple(x[offset_state(antenna_link(antenna))] for antenna in antennas),
    )
