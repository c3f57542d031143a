"""All that watches one tag's sets. It warns, and says why a pose is to be withheld."""

from collections.abc import Callable

from srcloc_ros.pipeline.integrity.advice import Advice
from srcloc_ros.pipeline.integrity.antennas import AntennaCheck
from srcloc_ros.pipeline.integrity.exclusion import WILD_GATE
from srcloc_ros.pipeline.integrity.faults import Faults
from srcloc_ros.pipeline.integrity.motion import MotionCheck
from srcloc_ros.pipeline.integrity.status import has_rival
from srcloc_ros.pipeline.integrity.watch import Watch
from srcloc_ros.pipeline.models.system import SystemModel
from srcloc_ros.pipeline.sync.sensors import Sensors
from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.measurements import Epoch
from srcloc_ros.pipeline.types.results import Bias, Cycle


class Monitor:
    def __init__(
        self, model: SystemModel, sensors: Sensors, bias: Callable[[], Bias], journal: Journal
    ) -> None:
        self._model, self._layout, self._sensors = model, model.layout, sensors
        self._bias, self._journal = bias, journal
        self.advice = Advice(model.layout, journal)
        self.faults = Faults(model.layout, journal)
        self.motion = MotionCheck(model.layout, sensors, journal)
        self.watch = Watch(model.layout, model.settings, journal)
        self._antennas = AntennaCheck(model.layout) if model.layout.has_body else None
        self.withholds = False  # the last set's pose and track
        self.rejections = [0] * len(model.layout.ids)  # for each anchor

    @property
    def hopeless(self) -> str | None:
        """Why no pose can be trusted, while none can."""
        antennas = self._antennas and self._antennas.verdict
        return (
            antennas.text
            if antennas and self.motion.wrong_turn is not None
            else self.watch.hopeless
        )

    def forget_diagnosis(self) -> None:
        self.watch = Watch(self._layout, self._model.settings, self._journal)
        self._journal.explain(None)

    def refusal(self, cycle: Cycle, refused: Epoch | None) -> str | None:
        """Take a set, and return why neither its pose nor its track may be reported.

        `refused` has its time differences as they came, if the intake has refused them.
        """
        reason = self._refusal(cycle, refused)
        self.withholds = reason is not None
        return reason

    def _refusal(self, cycle: Cycle, refused: Epoch | None) -> str | None:
        if self._sensors.has_any or self._layout.antenna_offset is not None:
            self.motion.take(cycle, self.faults.is_cluttered)
        if self._antennas and self._finds_antenna_fault(self._antennas, cycle):
            return self.hopeless
        self.watch.take(cycle, refused, self._bias, bool(self.faults.descriptions))
        epoch, screening = cycle.epoch, cycle.screening
        if cycle.estimate is not None:
            self.faults.take(
                cycle, has_rival(cycle.estimate, epoch.sigma * cycle.belief.noise.scale)
            )
        if self.watch.hopeless is None:
            return None
        is_checked = screening is not None and epoch.heard > self._layout.unknowns
        is_plain = is_checked and screening is not None and not screening.is_corrected
        fits = (
            is_plain
            and screening is not None
            and abs(screening.table.residuals).max() < 3.0 * epoch.sigma
        )
        return None if fits and not refused else self.watch.hopeless

    def rejected(self, cycle: Cycle, unused: dict[int, str]) -> dict[str, str]:
        """Count the ranges that were left out of a set, and return the reasons by anchor id."""
        reasons = dict(unused)
        for row in cycle.solution.excluded:
            assert cycle.screening is not None
            anchor = cycle.epoch.numbers[row] % len(self._layout.ids)
            reasons[anchor] = (
                "outlier" if abs(cycle.screening.scores[row]) <= WILD_GATE else "impossible"
            )
            self._journal.drop(reasons[anchor])
        for anchor in reasons:
            self.rejections[anchor] += 1
        return {self._layout.ids[anchor]: reason for anchor, reason in sorted(reasons.items())}

    def _finds_antenna_fault(self, check: AntennaCheck, cycle: Cycle) -> bool:
        """While it does, whatever else seems wrong with the site may only follow from that."""
        before = check.verdict
        check.take(cycle, self.motion.wrong_turn)
        if check.verdict != before:
            self.forget_diagnosis()
            self._journal.explain(check.verdict)
        return check.verdict is not None

    def diagnose_now(self) -> None:
        """Diagnose a run that is too short to wait for that."""
        self.watch.review(self._bias(), odd=True)
        self.watch.finish()
