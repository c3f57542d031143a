"""Distances fix a shape and not its frame: the given coordinates do, and then a convention."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.journal import point

CLEARLY = 0.1  # of the layout's size: an anchor so far off a line or a plane can orient the frame


def onto(points: Array, pins: Array, n: int, random: np.random.Generator | None = None) -> Array:
    """Moved rigidly to where `pins` is not NaN. With `random`, from any turn and mirror image."""
    pinned, centred = ~np.isnan(pins), points - points.mean(axis=0) * (np.arange(3) < n)
    if not pinned[:, :n].any():
        return points
    turns = np.array([n == 3, n == 3, True])
    start = np.zeros(3) if random is None else random.normal(0.0, 2.0, 3)
    centred[:, 0] *= 1.0 if random is None else random.choice([-1.0, 1.0])

    def moved(turn: Array) -> Array:
        turned = Rotation.from_rotvec(turn * turns).apply(centred)
        shift = np.nansum(pins - turned, axis=0) / np.maximum(pinned.sum(axis=0), 1)
        return np.asarray(turned + shift)

    turn = least_squares(lambda turn: (moved(turn) - pins)[pinned], start, xtol=1e-12).x
    return np.where(pinned, pins, moved(turn))


class Frame:
    """`order` lists the anchors, those first that are best suited to fix the frame."""

    def __init__(self, points: Array, given: Array, n: int, order: list[int]) -> None:
        self.pins, self._n, self._order = given.copy(), n, order
        self._size = float(np.linalg.norm(np.ptp(points, axis=0))) + 1e-9
        for axis in range(n):
            if np.isnan(self.pins[:, axis]).all():
                self.pins[order[0], axis] = 0.0
        self._pin_turns(points)
        self._chosen = np.isnan(given) & ~np.isnan(self.pins)
        self.points, self._sides = onto(points, self.pins, n), list[tuple[int, Array]]()
        self._mirrors = list(self._open_mirrors())
        for through, normal in self._mirrors:
            heights = (self.points[order] - through) @ normal
            first = int(
                np.argmax(np.abs(heights) >= min(CLEARLY * self._size, np.abs(heights).max()))
            )
            if heights[first] < 0.0:
                self.points = _mirrored(self.points, through, normal)
            if abs(heights[first]) > 1e-6 * self._size:
                self._sides.append((order[first], normal))

    def holding(self, points: Array) -> Array:
        """Another shape in this frame, on the side of each mirror that is nearer to ours."""
        images = [onto(points, self.pins, self._n)]
        for mirror in self._mirrors:
            images += [_mirrored(image, *mirror) for image in images]
        return min(images, key=lambda image: float(np.abs(image - self.points).sum()))

    def conventions(self, ids: list[str]) -> Iterator[str]:
        for anchor in np.flatnonzero(self._chosen.any(axis=1)):
            axes = np.flatnonzero(self._chosen[anchor])
            values = ", ".join(f"{'xyz'[k]} = {self.pins[anchor, k]:g}" for k in axes)
            yield f"{ids[anchor]} has {values}"
        for witness, normal in self._sides:
            along = np.abs(normal).max() > 1.0 - 1e-9
            side = "+" + "xyz"[int(np.abs(normal).argmax())] if along else point(normal)
            yield f"{ids[witness]} lies towards {side}"

    def _pin_turns(self, points: Array) -> None:
        """Level the frame with two more heights if need be, and then aim x at a second anchor."""
        for axis, count in ((2, 3), (1, 2), (0, 2))[3 - self._n :]:
            for clearly, anchor in itertools.product((CLEARLY, 1e-6), self._order):
                held = ~np.isnan(self.pins)
                turns_held = max(held[:, 0].sum(), held[:, 1].sum()) >= 2
                known = [k for k in self._order if held[k, axis]]
                if _spread(points[known], 3 if axis == 2 else 2, 1e-6 * self._size) >= count:
                    break
                if (axis < 2 and turns_held) or held[anchor, axis]:
                    continue
                level = onto(points, self.pins, self._n) if axis < 2 else points
                columns, least = 3 if axis == 2 else 2, clearly * self._size
                if _spread(level[[*known, anchor]], columns, least) > len(known):
                    self.pins[anchor, axis] = self.pins[known[0], axis]

    def _open_mirrors(self) -> Iterator[tuple[Array, Array]]:
        """Planes, as a point and a normal, in which a reflection keeps every pinned coordinate."""
        pins = self.pins
        whole = self.points[[k for k in self._order if not np.isnan(pins[k, :2]).any()]]
        normals = list(np.eye(3)[: self._n])
        if len(whole) > 1:
            normals.insert(0, np.cross([0.0, 0.0, 1.0], whole[1] - whole[0]))
        if len(whole) > 2:
            across = np.cross(whole[1] - whole[0], whole[2] - whole[0])
            normals.append(across * np.copysign(1.0, across[2]))
        through, taken = (
            np.array([column[~np.isnan(column)][0] for column in pins.T]),
            [np.zeros(3)],
        )
        for normal in (n / np.linalg.norm(n) for n in normals if np.linalg.norm(n) > 0):
            origin = through if np.count_nonzero(normal) == 1 else whole[0]
            keeps = np.nanmax(np.abs(_mirrored(self.points, origin, normal) - pins)) < 1e-6
            if keeps and np.abs(np.array(taken) @ normal).max() < 0.999:
                taken.append(normal)
                yield origin, normal if np.count_nonzero(normal) > 1 else np.abs(normal)


def _spread(points: Array, columns: int, least: float) -> int:
    """1 if the points coincide, 2 if they lie on a line, and so on."""
    return 1 + int(np.linalg.matrix_rank((points - points[0])[:, :columns], least))


def _mirrored(points: Array, through: Array, normal: Array) -> Array:
    return np.asarray(points - 2.0 * np.outer((points - through) @ normal, normal))
