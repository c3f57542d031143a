import csv
import re

import pytest
from helpers import ROOM, bursts, circling, every_tenth, write_anchors, write_table
from hypothesis import given
from hypothesis import strategies as st

from srcloc_ros import Settings
from srcloc_ros.pipeline.fleet import FORGOTTEN_AFTER, MOST_TAGS, Fleet, topic_prefix
from srcloc_ros.pipeline.types.anchors import Anchors
from srcloc_ros.pipeline.types.journal import Journal


def tracks_by_tag(srcloc, folder, *files, **settings):
    assert srcloc("replay", *files, "--track-out", folder / "t.csv", **settings).status == 0
    tracks = {}
    for row in csv.DictReader((folder / "t.csv").read_text().splitlines()):
        tracks.setdefault(row.pop("tag", None), []).append(row)
    return tracks


def assert_each_as_alone(srcloc, folder, tags, *files):
    together = tracks_by_tag(srcloc, folder, *files, tags="*")
    for tag in tags or together:
        assert together[tag] == tracks_by_tag(srcloc, folder, *files, tag_id=tag)[None]
    return together


def test_each_tag_is_followed_as_alone_whatever_another_sends(srcloc, tmp_path):
    times = every_tenth(1, 8)
    rows = [(*row, "cart") for row in bursts(times)]
    rows += [(*row, "fork lift") for row in bursts(times[20:] + 0.03, path=lambda t: circling(-t))]
    rows += [
        (t + 0.06, name, 1e4 * r * (-1) ** k, "broken")
        for k, (t, name, r) in enumerate(bursts(times))
    ]
    rows = sorted(rows)
    rows.insert(300, (9e8, "A0", 1.0, "broken"))
    table = write_table(tmp_path / "r.csv", ["t", "anchor", "range", "tag"], rows)
    files = table, "--anchors", write_anchors(tmp_path)
    together = assert_each_as_alone(srcloc, tmp_path, ["cart", "fork lift"], *files)
    assert (len(together["cart"]), len(together["fork lift"])) == (70, 50)


def test_both_tags_of_a_real_drone(recording, srcloc, tmp_path):
    folder = recording("miluv_drone")
    files = folder / "ranges_tags.csv", "--anchors", folder / "anchors.csv"
    assert len(assert_each_as_alone(srcloc, tmp_path, None, *files)) == 2


def test_past_the_limit_new_tags_are_refused_until_some_are_forgotten():
    fleet = Fleet(Anchors(ROOM), Settings(tags=("*",)), Journal())
    assert all(fleet.hear(str(k), 0.0) for k in range(MOST_TAGS))
    assert fleet.hear("late", 1.0) is None
    assert "'late'" in fleet.journal.latest["too many tags"]
    fleet.hear("7", FORGOTTEN_AFTER)
    assert fleet.hear("late", FORGOTTEN_AFTER + 1.0)
    assert list(fleet.members) == ["7", "late"]


@given(st.lists(st.text("a_2f0/-ü ", min_size=1, max_size=4), unique=True))
def test_any_ids_give_valid_topics_that_differ(tags):
    prefixes = set(map(topic_prefix, tags))
    assert len(prefixes) == len(tags)
    assert all(re.fullmatch(r"tag_[A-Za-z0-9_]+/", prefix) for prefix in prefixes)


def test_tags_cannot_share_one_robots_sensors():
    with pytest.raises(Exception, match="odometry_topic"):
        Settings(tags=("*",), odometry_topic="odom")
