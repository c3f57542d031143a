"""What `replay` makes of a whole run: its errors, its report, and whether that meets the limits."""

import argparse
import functools
import math
from collections import defaultdict
from collections.abc import Iterator

from srcloc_ros.cli import common
from srcloc_ros.errors import SolveError
from srcloc_ros.evaluation import report
from srcloc_ros.evaluation.alignment import Alignment, align, shift_hint
from srcloc_ros.evaluation.report import Figures, Limit
from srcloc_ros.evaluation.scoring import Placed, Scorer, Truth
from srcloc_ros.pipeline.fleet import Fleet
from srcloc_ros.pipeline.integrity.availability import Availability
from srcloc_ros.pipeline.types.events import Tag
from srcloc_ros.site.health import Health, RunHealth

NAMES = {"pose": "fix", "track": "track", "smooth": "smoothed"}  # in the report, and in the summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_file(parser, "--truth", "score against t,x,y[,z], t,lat,lon[,alt], TUM or a bag")
    help_text = "first fit the truth's frame and clock to the track"
    parser.add_argument("--align", action="store_true", help=help_text)
    common.add_file(parser, "--report", "write the run's figures as flat JSON")
    for word in ("most", "least"):
        parser.add_argument(
            f"--at-{word}",
            type=functools.partial(_limit, word == "most"),
            action="append",
            dest="limits",
            metavar="KEY=VALUE",
            help=f"exit with 3 unless this figure of the report is at {word} that; repeatable",
        )


def refuse_misuse(arguments: argparse.Namespace, has_tags: bool) -> None:
    flags = "--truth", "--align", "--smooth-out"
    given = [flag for flag in flags if getattr(arguments, flag[2:].replace("-", "_"))]
    if arguments.align and not arguments.truth:
        arguments.usage_error("--align needs --truth")
    for limit in arguments.limits or ():
        if refusal := limit.refusal(given, has_tags):
            arguments.usage_error(refusal)


class Judge:
    def __init__(self, arguments: argparse.Namespace, fleet: Fleet) -> None:
        self._arguments, self._fleet = arguments, fleet
        self._kinds = [kind for kind in NAMES if kind != "smooth" or arguments.smooth_out]
        self._scorers = defaultdict[tuple[Tag, str], Scorer](lambda: Scorer(fleet.layout.n))
        self.truths: dict[Tag, Truth | None] = {None: common.truth_of(arguments, fleet)}
        self._alignments: dict[Tag, Alignment] = {}
        self._sampler = None if fleet.settings.tags else RunHealth(fleet.members[None])
        self.health: Health | None = None  # of the anchors, once a lone tag's run has ended
        fleet.keep_availability()

    def take_latest(self) -> None:
        """Call this after each set."""
        if self._sampler:
            self._sampler.take_latest()

    def add(self, kind: str, item: Placed, tag: Tag) -> None:
        self._scorers[tag, kind].add(item)

    def conclude(self) -> None:
        """Call it once the run has ended."""
        self.health = self._sampler.health() if self._sampler else None
        for tag, localizer in self._fleet.members.items() if self._arguments.truth else ():
            truth = common.truth_of(self._arguments, self._fleet, tag) if tag else self.truths[None]
            assert truth is not None
            track = self._scorers[tag, "track"]
            if self._arguments.align:
                try:
                    self._alignments[tag] = align(truth, *track.path)
                    truth = self._alignments[tag].applied_to(truth)
                except SolveError as error:
                    localizer.journal.warn("truth", f"{error}: the truth is taken as it is")
            elif len(track.path[0]) and (hint := shift_hint(track, truth)):
                localizer.journal.warn("truth", hint)
            self.truths[tag] = truth

    def figures(self, tag: Tag) -> Figures:
        localizer, truth = self._fleet.members.get(tag), self.truths.get(tag)
        figures: Figures = report.of_localizer(localizer) if localizer else {"poses": 0}
        figures |= dict(zip(report.TIMES, self._availability(tag), strict=True))
        for kind in self._kinds if truth else ():
            scores = self._scorers[tag, kind].scores(truth)  # type: ignore[arg-type]
            figures |= {f"{kind}_{name}": value for name, value in scores.items()}
        alignment = self._alignments.get(tag)
        return figures | (report.of_alignment(alignment) if alignment else {})

    def report(self) -> Figures:
        """A tag that was named and never heard counts too."""
        named = [tag for tag in self._fleet.settings.tags or () if tag != "*"]
        heard = [*self._fleet.members]
        silent = [n for n in named if not any(n in (t, str(t).partition("/")[0]) for t in heard)]
        by_tag = {tag: self.figures(tag) for tag in (*heard, *silent)}
        of_anchors = self.health.figures() if self.health else {}
        return report.of_fleet(by_tag, self._fleet.journal) | of_anchors

    def summary(self, tag: Tag) -> Iterator[str]:
        duration, share, gap = self._availability(tag)
        yield f"available: {share:.1%} of {duration:,.1f} s, longest gap {gap:,.2f} s"
        if alignment := self._alignments.get(tag):
            yield f"truth aligned: {alignment.describe()}"
        for kind in self._kinds if (truth := self.truths.get(tag)) else ():
            if len((scorer := self._scorers[tag, kind]).path[0]):
                yield f"{NAMES[kind]} error: {scorer.describe(truth)}"  # type: ignore[arg-type]
        yield from self.health.table() if self.health else ()

    def _availability(self, tag: Tag) -> tuple[float, float, float]:
        """Over the truth's span, or else over that of all the tags' sets."""
        kept = self._fleet.availability or {}
        start = min((own.start for own in kept.values()), default=math.inf)
        end = max((own.end for own in kept.values()), default=-math.inf)
        if truth := self.truths.get(tag):
            start, end = truth.times[[0, -1]].tolist()
        return max(end - start, 0.0), *kept.get(tag, Availability()).within(start, end)


def _limit(is_upper: bool, text: str) -> Limit:
    key, _, value = text.rpartition("=")
    try:
        if key and not math.isnan(float(value)):
            return Limit(key.strip(), float(value), is_upper)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"write KEY=NUMBER, such as track_rmse=0.2, not {text!r}")
