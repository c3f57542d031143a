"""Single sets of the kinds that users report, through `srcloc solve`."""

import json

import numpy as np
import pytest
from helpers import distances, write_anchors

HALL = {"n": (0, 0), "e": (12, 0), "s": (12, 7), "w": (0, 7)}
ROOF = {name: (*at, 3.0) for name, at in HALL.items()}
TAG, LOW, HIGH = [4, 3], [4, 3, 0.5], [4, 3, 5.5]
EXACT = distances(HALL, TAG)
DIRECTIONS = (np.array(list(HALL.values())) - TAG) / EXACT[:, None]
SPREAD = 0.05 * np.sqrt(np.linalg.inv(DIRECTIONS.T @ DIRECTIONS).diagonal())
FAR = np.array([5e5, 4e6])


def case(expect, ranges=EXACT, anchors=HALL, **settings):
    return {
        "anchors": anchors,
        "ranges": ranges,
        "settings": {"range_sigma": 0.05, **settings},
        "expect": {"within": 0.03, **expect},
    }


def seen_from(anchors, tag, expect, **settings):
    return case(expect, distances(anchors, tag), anchors, **settings)


def second_is(value, **settings):
    return case({"position": TAG, "rejected": ["e"]}, [EXACT[0], value, *EXACT[2:]], **settings)


KINDS = {
    "clean": case({"position": TAG, "rejected": [], "ambiguous": False, "spread": SPREAD}),
    "ceiling": seen_from(ROOF, LOW, {"either": [LOW, HIGH], "ambiguous": True, "warned": True}),
    "ceiling, bounded": seen_from(ROOF, HIGH, {"position": HIGH, "ambiguous": False}, z_min=3),
    "known height": seen_from(ROOF, LOW, {"position": LOW, "ambiguous": False}, tag_height=0.5),
    "far outside": seen_from(
        {"a": (0, 0, 0), "b": (2, 0, 0), "c": (0, 2, 0), "d": (0, 0, 2)},
        [15, 9, 1],
        {"position": [15, 9, 1]},
    ),
    "corridor": seen_from(
        {"a": (0, 0), "b": (6, 0), "c": (9, 0)}, TAG, {"either": [TAG, [4, -3]], "ambiguous": True}
    ),
    "two anchors": seen_from(
        {"a": (0, 0), "b": (6, 0)}, TAG, {"either": [TAG, [4, -3]], "ambiguous": True}
    ),
    "corridor in 3D": seen_from(
        {str(x): (x, 0, 2) for x in (0, 4, 9, 14)}, LOW, {"refused": "line"}
    ),
    "circles apart": case({"refused": "no position"}, [1.0, 2.0], {"a": (0, 0), "b": (30, 0)}),
    "map coordinates": seen_from(
        {name: FAR + at for name, at in HALL.items()}, FAR + TAG, {"position": FAR + TAG}
    ),
    "degrees": case(
        {"refused": "degree"},
        anchors={name: (52 + x / 1e5, 13 + y / 1e5) for name, (x, y) in HALL.items()},
    ),
    "millimetres": case({"refused": "range_scale to 0.001"}, 1000 * EXACT),
    "overflow": second_is(2**32 - 1),
    "negative": second_is(-3.0),
    "zero": second_is(0.0),
    "wild": second_is(180.0, algorithm="sl_l1_ad"),
    "blocked": second_is(EXACT[1] + 1.2),
    "missing": case({"position": TAG, "rejected": []}, [EXACT[0], None, *EXACT[2:]]),
    "antenna delay": case({"warned": True, "covers": TAG}, EXACT + 0.7),
    "swapped ids": case({"warned": True}, EXACT[[1, 0, 2, 3]]),
    "ids like numbers": case(
        {"position": TAG, "rejected": ["2E05"]},
        [-1, *EXACT[1:]],
        dict(zip(["2E05", "0A01", "0012", "0xBEEF"], HALL.values(), strict=True)),
    ),
}


def check(item, srcloc, folder):
    ranges = ",".join("nan" if value is None else str(value) for value in item["ranges"])
    anchors, expect = write_anchors(folder, item["anchors"]), item["expect"]
    outcome = srcloc("solve", f"--ranges={ranges}", "--anchors", anchors, **item["settings"])
    if "refused" in expect:
        assert (outcome.status, outcome.out, outcome.err.count("\n")) == (1, "", 0)
        assert expect["refused"] in outcome.err
        return
    fix = json.loads(outcome.out)
    position, covariance = np.array(fix["position"]), np.array(fix["covariance"])
    assert np.linalg.eigvalsh(covariance).min() > 0
    if "position" in expect or "either" in expect:
        answers = expect.get("either", [expect.get("position")])
        assert distances(answers, position).min() <= expect["within"]
        assert len(answers) == 1 or distances(answers, fix["alternative"]).min() <= expect["within"]
    for key in {"rejected", "ambiguous"} & expect.keys():
        assert fix[key] == expect[key]
    assert fix["warnings"] or not expect.get("warned")
    if "spread" in expect:
        assert np.sqrt(covariance.diagonal()) == pytest.approx(expect["spread"], rel=0.05)
    if "covers" in expect:
        miss = position - expect["covers"]
        assert miss @ np.linalg.solve(covariance, miss) <= 9.21


@pytest.mark.parametrize("kind", KINDS)
def test_kind(kind, srcloc, tmp_path):
    check(KINDS[kind], srcloc, tmp_path)


def test_the_reported_cases(shared, srcloc, tmp_path):
    for item in json.loads((shared / "cases.json").read_text()):
        check(item, srcloc, tmp_path)
