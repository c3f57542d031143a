"""Fit each anchor's range offset and the common scale, and write them in a new anchor file."""

import argparse
from collections.abc import Iterator

from srcloc_ros.cli import common, drives
from srcloc_ros.io.atomic import refuse_overwriting
from srcloc_ros.io.files.anchors import anchor_path, read_records
from srcloc_ros.pipeline.anchors import Anchors
from srcloc_ros.pipeline.reporting.journal import counted, listed
from srcloc_ros.site.calibrate import Bias, Figure, calibrate
from srcloc_ros.site.inspection import inspect


def add_arguments(parser: argparse.ArgumentParser) -> None:
    drives.add_arguments(parser, "+")


def run(arguments: argparse.Namespace) -> None:
    settings = common.read_settings(arguments)
    refuse_overwriting([arguments.out], common.input_files(arguments, settings))
    anchors = common.anchors_of(arguments, settings)
    fleet, recording = common.open_recording(arguments, settings, anchors)
    truth = common.truth_of(arguments, fleet)
    site = drives.sampled(fleet, recording, truth)
    for finding in inspect(site, fleet.layout):
        fleet.journal.warn("anchors", finding)
    try:
        fit, places = calibrate(site), site.places
    finally:
        common.say_warnings(fleet.journal)
    printed = [{"id": a.id, **dict(zip("xyz", a.position, strict=False))} for a in anchors]
    records = read_records(anchor_path(settings)) if settings.anchors else printed
    for record, anchor, offset in zip(records, anchors, fit.offsets, strict=True):
        record |= drives.bias_columns(anchor, offset, fit.scale)
    drives.write_anchors(arguments.out, records)
    sets = counted(sum(map(len, places)), "set")
    print(f"from {sets} at {counted(len(places), 'place')}; ± is one standard deviation")
    print("\n".join(_report(fit, anchors, truth is not None)))
    print(f"wrote {arguments.out}")


def _report(fit: Bias, anchors: Anchors, has_truth: bool) -> Iterator[str]:
    width, pairs = max(map(len, anchors.ids)), list(zip(anchors, fit.offsets, strict=True))
    for anchor, offset in pairs:
        total = drives.bias_columns(anchor, offset, fit.scale)["offset"]
        figure = f"{total:+.3f} ± {offset.deviation:.3f} m"
        yield f"{anchor.id:{width}}  offset {figure}{_remark(offset)}"
    total = drives.bias_columns(*pairs[0], fit.scale)["scale"]
    yield f"scale {total:+.2%} ± {fit.scale.deviation:.2%}{_remark(fit.scale)}"
    unknown = [anchor.id for anchor, offset in pairs if not offset.determined]
    parts = [f"the offset of {listed(unknown)}"] if unknown else []
    if not fit.scale.determined:
        parts.append("the scale")
    if parts:
        advice = "move the tag all over the area" + ("" if has_truth else ", or give --truth")
        if not fit.scale.determined and len(unknown) < len(anchors):
            yield "the offsets and their uncertainties assume that scale"
        yield f"the recording cannot determine {' or '.join(parts)}: {advice}"


def _remark(figure: Figure) -> str:
    return "" if figure.determined else "  (not determined: left as it was)"
