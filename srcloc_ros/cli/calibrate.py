"""Fit each anchor's range offset and the common scale, and write them in a new anchor file."""

import argparse
from collections.abc import Iterator

import numpy as np

from srcloc_ros.cli import common, drives
from srcloc_ros.errors import SolveError
from srcloc_ros.io.atomic import refuse_overwriting
from srcloc_ros.io.files.anchors import anchor_path, read_records
from srcloc_ros.pipeline.types.anchors import Anchors
from srcloc_ros.pipeline.types.journal import Notice, counted, one_line
from srcloc_ros.site.calibrate import Calibration, Figure, calibrate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    drives.add_arguments(parser, "+")


def run(arguments: argparse.Namespace) -> None:
    settings = common.read_settings(arguments)
    refuse_overwriting([arguments.out], common.input_files(arguments, settings))
    drives.refuse_unfit_input(arguments, settings)
    anchors = common.anchors_of(arguments, settings)
    fleet, recording = common.open_recording(arguments, settings, anchors)
    truth = common.truth_of(arguments, fleet)
    drive, layout = drives.sampled(fleet, recording, truth), fleet.layout
    flaw = drive.inspect()
    if flaw:
        fleet.journal.explain(Notice(flaw.kind, flaw.text))
    site = drive.problem(layout.sites, flaw.anchors if flaw else ())
    # Without a true path, it takes two redundant ranges to tell a bias from a wrong anchor.
    needed = 1 if truth else layout.n + 2
    if flaw and not (flaw.anchors and np.count_nonzero(site.heard) >= needed):
        raise SolveError(f"{flaw.text}. Nothing was written, as any bias would rest on that")
    common.say_warnings(fleet.journal)
    found = calibrate(site)
    fit = found.bias
    printed = [{"id": a.id, **dict(zip("xyz", a.position, strict=False))} for a in anchors]
    records = read_records(anchor_path(settings)) if settings.anchors else printed
    for record, anchor, offset in zip(records, anchors, fit.offsets, strict=True):
        record |= drives.bias_columns(anchor, offset, fit.scale)
    drives.write_anchors(arguments.out, records)
    print(f"from {counted(len(site.squares), 'place')}; ± is one standard deviation")
    print("\n".join(map(one_line, _report(found, anchors, truth is not None))))
    print(f"wrote {arguments.out}")


def _report(found: Calibration, anchors: Anchors, has_truth: bool) -> Iterator[str]:
    fit = found.bias
    width, pairs = max(map(len, anchors.ids)), list(zip(anchors, fit.offsets, strict=True))
    for anchor, offset in pairs:
        total = drives.bias_columns(anchor, offset, fit.scale)["offset"]
        yield f"{anchor.id:{width}}  offset {total:+.3f} m{_remark(offset, '{:.3f} m')}"
    total = drives.bias_columns(*pairs[0], fit.scale)["scale"]
    yield f"scale {total:+.2%}{_remark(fit.scale, '{:.2%}')}"
    if fit.scale.determined or fit.offsets[0].determined:
        misfits = f"from {found.before:.3f} m to {found.after:.3f} m"
        yield f"on the parts of the drive that were left out in turn, the misfit falls {misfits}"
    else:
        advice = "move the tag all over the area" + ("" if has_truth else ", or give --truth")
        advice = "check range_sigma, or " + advice
        cause = "the recording cannot determine a bias that helps on the parts left out"
        yield f"{cause}. If you expect one, {advice}"


def _remark(figure: Figure, form: str) -> str:
    return " ± " + form.format(figure.deviation) if figure.determined else "  (left as it was)"
