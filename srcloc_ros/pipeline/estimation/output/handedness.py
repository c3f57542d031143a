"""Whether the odometry is the mirror image of the track, as it is if its y points to the right."""

MEMORY = 12.0  # chords
ALIKE, UNALIKE = 0.9, 0.7  # of two paths' coherence


class Handedness:
    def __init__(self) -> None:
        self._last: tuple[complex, complex] | None = None
        self._direct = self._mirrored = 0j
        self.is_left = False

    def take(self, track: complex, odometry: complex, shortest: float) -> None:
        """A chord that is at least so long has a direction that the track's noise does not hide."""
        self._last = self._last or (track, odometry)
        chord, measured = track - self._last[0], odometry - self._last[1]
        if min(abs(chord), abs(measured)) < shortest:
            return
        self._last, size = (track, odometry), abs(chord * measured)
        self._direct += (chord * measured.conjugate() / size - self._direct) / MEMORY
        self._mirrored += (chord * measured / size - self._mirrored) / MEMORY
        fits_mirrored = abs(self._mirrored) > ALIKE and abs(self._direct) < UNALIKE
        # On a straight stretch both fit, so the verdict stands until the direct one fits better.
        self.is_left = fits_mirrored or (self.is_left and abs(self._mirrored) >= abs(self._direct))
