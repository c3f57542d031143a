"""Which clock a range's time comes from, and what to do when that time jumps."""

import math

from srcloc_ros.pipeline.types.journal import Journal
from srcloc_ros.pipeline.types.sets import Reading
from srcloc_ros.values import LATEST_STAMP

FOREIGN_CLOCK = 3e8  # s: stamps ten years from the arrival time count from some device's boot
SKEWED_CLOCK = 30.0
SHORTEST_JUMP = 0.5
JUMP_ROUNDS = 5.0
UNKNOWN_ROUND = 20.0  # longer than any round that is expected
FROZEN = 2.5  # s of arrivals with one stamp
MOST_HELD = 4096


def choose_time(stamp: float | None, arrival: float | None, journal: Journal) -> float | None:
    """The stamp if it can be believed, else the arrival time. Tables have no arrival time."""
    if stamp is not None and not abs(stamp) < LATEST_STAMP:
        journal.drop("bad stamp", f"a stamp of {stamp:g} s is no time: check time_scale")
        return None
    if arrival is None or (stamp and (not arrival or abs(stamp - arrival) < SKEWED_CLOCK)):
        if stamp is None:
            journal.drop("bad stamp", "a range has no time: set time_field")
        return stamp
    if not arrival:
        journal.drop("no clock", "ranges have no stamp and the clock is at zero: publish /clock")
        return None
    if stamp and abs(stamp - arrival) < FOREIGN_CLOCK:
        journal.warn(
            "clock skew",
            f"stamps are {stamp - arrival:+.0f} s from this clock, and poses keep them: "
            "synchronize the clocks, or set use_sim_time when playing a bag",
        )
        return stamp
    if stamp:
        journal.warn("device clock", "stamps come from a device clock: using arrival times")
    elif stamp is not None and "zero stamp" not in journal.counts:
        journal.warn("zero stamp", "ranges are stamped zero: using arrival times")
    return arrival


class FrozenStamps:
    """A driver that sets its stamp once, or whose clock has stopped."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self._stamp, self._since = journal, math.nan, math.nan
        self.is_frozen = False

    def take(self, stamp: float, arrival: float) -> bool:
        if stamp != self._stamp:
            self._stamp, self._since = stamp, arrival
        self.is_frozen = arrival - self._since > FROZEN
        if self.is_frozen:
            text = f"the stamps have stood still for {arrival - self._since:.0f} s"
            self._journal.warn(
                "frozen stamps", f"{text}, so arrival times are used: check the driver"
            )
        return self.is_frozen


class JumpGuard:
    """Holds back readings far from the present until more show whether time really jumped."""

    def __init__(self, journal: Journal, ids: list[str]) -> None:
        self._journal, self.ids = journal, ids
        self._newest = math.nan
        self.settled = math.nan  # a time that is known to be ordinary
        self._held: list[Reading] = []
        self._first_held: dict[int, float] = {}

    def is_ordinary(self, time: float, round_time: float | None) -> bool:
        """True, for nearly every reading, if it can go straight on."""
        leap = abs(time - self._newest)
        if leap > SHORTEST_JUMP and leap > self._reach(round_time):
            return False
        if self._held:
            self.discard()
        if not time <= self._newest:
            self._newest = time
        self.settled = time
        return True

    def hold(self, reading: Reading, round_time: float | None) -> tuple[list[Reading], bool]:
        """The readings that may now go on, and whether time has gone back to them."""
        held, leap, self.settled = self._held, reading.time - self._newest, math.nan
        if held and (len(held) >= MOST_HELD or not self._continues(reading, round_time)):
            self.discard()
        held.append(reading)
        went_round = reading.time > self._first_held.setdefault(reading.anchor, reading.time)
        # One late message, even a whole round in an array, is not a jump back; nor is a backlog.
        if len(held) < 2 or (leap < 0 and not (went_round and len(self._first_held) > 1)):
            return [], False
        if leap < 0:
            self._journal.warn("time went back", f"time jumped back {-leap:.1f} s: resetting")
        elif leap > 4 * self._reach(round_time):
            self._journal.warn(
                "time gap", f"ranges resumed after {leap:.1f} s: a pause, or time jumped forward"
            )
        self._newest = max(item.time for item in held)
        self._held, self._first_held = [], {}
        return held, leap < 0

    def discard(self) -> None:
        for reading in self._held:
            leap, name = reading.time - self._newest, self.ids[reading.anchor]
            self._journal.drop(
                "late" if leap < 0 else "future stamp",
                f"a range of {name} is stamped {leap:+.1f} s from the others: check its clock",
            )
        self._held.clear()
        self._first_held.clear()

    def _continues(self, reading: Reading, round_time: float | None) -> bool:
        step = reading.time - self._held[-1].time
        same_side = (reading.time > self._newest) == (self._held[-1].time > self._newest)
        return same_side and step >= -self._reach(round_time)

    @staticmethod
    def _reach(round_time: float | None) -> float:
        return max(JUMP_ROUNDS * (round_time or UNKNOWN_ROUND), SHORTEST_JUMP)
