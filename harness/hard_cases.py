"""Scenarios in which self-calibration is easily misled. Each comes with its range_sigma."""

from srcloc_ros.evaluation.simulator import Scenario

HARD_CASES = {
    "unbiased ranges": (Scenario(duration=120), 0.05),
    "still tag, 20 anchors, most paths blocked": (
        Scenario(
            dimension=3,
            anchors=20,
            size=25,
            heights=(1, 6),
            stops=4,
            duration=480,
            rate=2,
            sigma=0.04,
            blocked=0.7,
            blocked_length=1.0,
            blocked_by_place=True,
        ),
        0.1,
    ),
    "four acoustic beacons, outliers to 200 m": (
        Scenario(
            anchors=4,
            size=400,
            speed=1.5,
            duration=3600,
            rate=1 / 12,
            sigma=1.0,
            blocked=0.05,
            blocked_length=200,
            loss=0.05,
        ),
        1.0,
    ),
    "tag far outside the anchors": (
        Scenario(dimension=3, anchors=4, size=3, distance=25, path_size=20, duration=120),
        0.05,
    ),
    "3D room, anchors near one height": (
        Scenario(dimension=3, heights=(2.2, 2.6), duration=120),
        0.05,
    ),
}
