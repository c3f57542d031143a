"""Arrival times, whose digits must last until their large common part is off."""

import math
from decimal import Decimal
from numbers import Integral
from typing import Any

import numpy as np

from srcloc_ros.pipeline.types.journal import Journal

PLAIN = 1e11  # m: a float holds less than this to 0.02 mm
SUSPECT = 8  # consecutive values that a float32 could hold


def exact(text: str, value: float) -> float | Decimal:
    """`value` is the text as a float, which will do for all but the longest."""
    try:
        return Decimal(text) if len(text) > 15 and math.isfinite(value) else value
    except ArithmeticError:
        return value


class Arrivals:
    """Of one tag."""

    def __init__(self, sigma: float, journal: Journal) -> None:
        self._sigma, self._journal = sigma, journal
        self._common, self._coarse = Decimal(0), 0

    def in_metres(self, value: Any, unit: float) -> float | None:
        """Less a part that changes only between two signals. None if it has too few digits."""
        rough = float(value)
        if not abs(rough) < 1e30:
            return rough
        if self._has_lost_digits(value, rough, abs(unit)):
            return None
        whole = Decimal(
            int(value)
            if isinstance(value, Integral)
            else value
            if isinstance(value, Decimal)
            else rough
        )
        if abs(float(whole - self._common) * unit) > PLAIN:
            self._common = whole
        return float(whole - self._common) * unit

    def _has_lost_digits(self, value: Any, rough: float, unit: float) -> bool:
        single = np.float32(rough)
        self._coarse = self._coarse + 1 if float(single) == rough else 0
        is_single = self._coarse >= SUSPECT or isinstance(value, np.float32)
        step = 0.0 if isinstance(value, Integral | Decimal) else math.ulp(rough)
        step = unit * (abs(float(np.spacing(single))) if is_single else step)
        if step < 3.0 * self._sigma:
            return False
        cause = (
            f"the arrival times have lost their digits in a float{32 if is_single else 64}, and "
        )
        remedy = "send whole numbers, or have the driver subtract each signal's first arrival"
        self._journal.drop("lost digits", f"{cause}move in steps of {step:.2g} m: {remedy}")
        return True
