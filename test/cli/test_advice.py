"""Each usual mistake is named first and alone, and doing as the advice says mends it."""

import dataclasses
import re
from dataclasses import dataclass, field

import numpy as np
import pytest
from helpers import expect_failure, read_poses, write_anchors, write_ranges, write_table

from srcloc_ros.evaluation.scoring import Truth
from srcloc_ros.evaluation.simulator import Scenario, simulate
from srcloc_ros.io.bags.bag_writer import writing_bag
from srcloc_ros.io.geodesy import to_geodetic
from srcloc_ros.io.messages.filling import fill_stamp

ROOM = Scenario(dimension=3, anchors=4, heights=(2.3, 2.7), duration=40, sigma=0.07)


@dataclass
class Site:
    """What a user has written down."""

    anchors: dict
    rows: list
    truth: np.ndarray
    odometry: np.ndarray
    settings: dict = field(default_factory=lambda: {"tag_height": 0.3})
    yaw_column: str = "yaw"


def site_of(seed, level=False, height=0.3, **changes):
    """The tag keeps its height, and the anchors hang above it unless they are `level` with it."""
    scenario = dataclasses.replace(ROOM, seed=seed, **changes)
    flat = simulate(dataclasses.replace(scenario, dimension=2, sigma=0.0))
    random = np.random.default_rng(seed)
    heights = random.uniform(*scenario.heights, scenario.anchors) * (not level)
    anchors = {a.id: np.array([*a.position, z]) for a, z in zip(flat.anchors, heights, strict=True)}
    ranges = np.hypot(flat.ranges, heights[flat.index] - height * (not level))
    ranges += random.normal(0, scenario.sigma, len(ranges))
    return Site(
        anchors, list(dataclasses.replace(flat, ranges=ranges).rows()), flat.truth, flat.odometry
    )


def replay(site, srcloc, folder):
    """The exit status, the warnings or the error, and the level error of the second half."""
    out = folder / "poses.csv"
    words = [write_ranges(folder, site.rows), "--anchors", write_anchors(folder, site.anchors)]
    words += [
        "--odometry",
        write_table(folder / "o.csv", [*"txyz", site.yaw_column], site.odometry),
    ]
    outcome = srcloc("replay", *words, "--out", out, **site.settings)
    said = [line for line in outcome.err.splitlines() if "the heading is unknown" not in line]
    if outcome.status:
        return outcome.status, said, np.inf
    poses = read_poses(out)[len(site.rows) // 8 :]
    return 0, said, np.median(Truth(site.truth).errors(poses[:, 0], poses[:, 1:3]))


def follow(advice, site):
    """Do what the text says, and know nothing else but the anchors' true heights."""
    if match := re.search(r"set (\w+) to (-?[\d.]+\d|\d|true)", advice):
        site.settings[match[1]] = match[2]
    elif match := re.search(r"multiply them by ([\d.]+)", advice):
        site.anchors = {name: at * float(match[1]) for name, at in site.anchors.items()}
    elif match := re.search(r"(\w+) and (\w+) seem to have their ids swapped", advice):
        site.anchors |= {match[1]: site.anchors[match[2]], match[2]: site.anchors[match[1]]}
    elif match := re.search(r"(\w+) seems to have been moved .* to \((.*?)\)", advice):
        site.anchors[match[1]] = np.array(match[2].split(","), float)
    elif match := re.search(r"name its column (\w+)", advice):
        site.yaw_column = match[1]
    elif "give each its z in the anchor file, and set tag_height" in advice:
        site.anchors, site.settings = site_of(site.seed).anchors, {"tag_height": 0.3}
    else:
        pytest.fail(f"this is no advice: {advice}")


def scale_anchors(factor):
    return lambda site: site.anchors.update(
        {name: factor * at for name, at in site.anchors.items()}
    )


def scale_ranges(factor):
    def mistake(site):
        site.rows = [(time, name, factor * value) for time, name, value in site.rows]

    return mistake


def swap(site):
    site.anchors |= {"A0": site.anchors["A1"], "A1": site.anchors["A0"]}


def move(shift):
    return lambda site: site.anchors.update(A2=site.anchors["A2"] + shift)


def in_degrees(site):
    site.odometry[:, 4] = np.degrees(site.odometry[:, 4])


def without_z(site):
    site.anchors = {name: at[:2] for name, at in site.anchors.items()}


def settings(**values):
    return lambda site: setattr(site, "settings", dict(values))


# The mistake, what the advice must say, and the exit status; None where either is fair.
MISTAKES = {
    "anchors in centimetres": (scale_anchors(100), "coordinates look like centimetres", 1),
    "anchors in feet": (scale_anchors(1 / 0.3048), "coordinates look like feet", 1),
    "ranges in feet": (scale_ranges(1 / 0.3048), "ranges look like feet", 1),
    "ranges in millimetres": (scale_ranges(1000), "ranges look like millimetres", 1),
    "tag_height in centimetres": (settings(tag_height=30), "but tag_height is 30", None),
    "yaw in degrees": (in_degrees, "looks like degrees", 1),
    "two ids swapped": (swap, "seem to have their ids swapped", None),
    "an anchor a metre off": (move([0.8, 0.7, 0]), "A2 seems to have been moved", 0),
    "a decimal point lost": (move([74, 0, 0]), "A2 seems to have been moved", None),
    "a height with no z": (without_z, "which have no z", 0),
    "a height that 2D ignores": (settings(dimension=2), "dimension=2 ignores it", 0),
    "too small a sigma": (settings(tag_height=0.3, range_sigma=0.01), "range_sigma", 0),
    "a ceiling in 3D": (settings(), "set z_max", 0),
    "all z = 0 in 3D": (settings(), "set dimension to 2", 0),
}


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize("name", MISTAKES)
def test_the_advice_names_the_mistake_and_fixes_it(name, seed, srcloc, tmp_path, request):
    is_missed = (name, seed) == ("a decimal point lost", 0)
    expect_failure(request, is_missed, "the first position that is advised is still 8 m off")
    (mistake, words, status), level = MISTAKES[name], name.startswith("all z")
    site = site_of(seed, level, **{"heights": (2.5, 2.5)} if "ceiling" in name else {})
    site.seed, site.settings = seed, {"dimension": 2} if level else site.settings
    _, said, clean = replay(site, srcloc, tmp_path)
    assert said == []
    mistake(site)
    found, said, _ = replay(site, srcloc, tmp_path)
    assert (len(said), words in said[0], status in (None, found)) == (1, True, True), said
    follow(said[0], site)
    found, said, error = replay(site, srcloc, tmp_path)
    assert (found, said) == (0, [])
    assert error < 1.5 * clean + 0.02


def test_ranges_that_fit_nothing_end_in_an_error(srcloc, tmp_path):
    site, random = site_of(0, anchors=6), np.random.default_rng(0)
    site.rows = [(time, name, random.uniform(1, 30)) for time, name, _ in site.rows]
    status, said, _ = replay(site, srcloc, tmp_path)
    assert (status, "fit no position" in said[-1]) == (1, True)


def test_a_bound_is_advised_only_where_the_anchors_lie_on_it(srcloc, tmp_path):
    site = site_of(0, level=True)
    site.settings, site.rows = {"dimension": 2}, [r for r in site.rows if r[1] in ("A0", "A2")]
    said = " ".join(replay(site, srcloc, tmp_path)[1])
    assert "add an anchor off the line" in said
    assert not re.search("[xy]_m(in|ax)", said)


def test_an_initial_yaw_in_degrees_is_not_taken_for_radians(srcloc, tmp_path):
    site = site_of(0)
    site.settings["initial_yaw"] = 90
    assert ["set initial_yaw to 1.571" in line for line in replay(site, srcloc, tmp_path)[1]] == [
        True
    ]


def test_a_bags_odometry_is_not_taken_for_the_truth(srcloc, tmp_path):
    srcloc("simulate", tmp_path, "--duration", 2)
    words = (
        "replay",
        tmp_path / "bag",
        "--anchors",
        tmp_path / "anchors.csv",
        "--truth",
        tmp_path / "bag",
    )
    assert "set truth_topic" in srcloc(*words).err
    assert srcloc(*words, truth_topic="odom").status == 0


def test_a_truth_of_fixes_with_no_altitude_is_used(srcloc, tmp_path):
    srcloc("simulate", tmp_path, "--duration", 3)
    origin = (48.1, 11.5, 520.0)
    with writing_bag(tmp_path / "gnss") as bag:
        fix = bag.blank("sensor_msgs/msg/NavSatFix")
        for time, x, y, _ in np.loadtxt(tmp_path / "truth.csv", delimiter=",", skiprows=1):
            fix.latitude, fix.longitude, _ = to_geodetic(np.array([x, y, 0.0]), origin)
            fix.altitude = np.nan
            fill_stamp(fix.header.stamp, time)
            bag.write("/fix", time, fix)
    words = tmp_path / "bag", "--anchors", tmp_path / "anchors.csv", "--truth", tmp_path / "gnss"
    report = srcloc("replay", *words, origin="48.1,11.5,520").out
    assert float(report.partition("fix error: RMSE ")[2].split()[0]) < 0.07
