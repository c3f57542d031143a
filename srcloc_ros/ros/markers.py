"""Anchors, ranges and the horizontal uncertainty for RViz, whose own shape is 2 km tall in 2D."""

from collections.abc import Iterable
from typing import Any

from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from srcloc_ros.evaluation.ellipse import ellipse
from srcloc_ros.jit import Array
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import Pose, Track
from srcloc_ros.pipeline.types.rotations import rotation_matrix

BLUE, WHITE, GREEN, RED = (0.2, 0.5, 1.0), (1.0, 1.0, 1.0), (0.2, 0.8, 0.3), (1.0, 0.2, 0.2)


class Markers:
    def __init__(self, layout: Layout, frame_id: str) -> None:
        self.layout, self._frame_id = layout, frame_id
        self._size = 0.04 * (layout.radius or 1.0)
        self._positions = dict(zip(layout.ids, layout.xyz, strict=True))
        self._anchors: list[Any] = []

    def draw(self, pose: Pose | None, track: Track | None) -> Any:
        """The ellipse is the track's where there is one, since that may outlast the poses."""
        placed = track or pose
        self._anchors = self._anchors or self._draw_anchors()
        used = [name for name in pose.ranges if name not in pose.rejected] if pose else []
        lines = [
            self._draw_ranges("ranges", GREEN, pose, used),
            self._draw_ranges("rejected", RED, pose, pose.rejected if pose else []),
            self._lines("uncertainty", Marker.LINE_STRIP, WHITE, ellipse(placed) if placed else ()),
        ]
        lines += self._draw_body(placed) if self.layout.has_body else []
        return MarkerArray(markers=self._anchors + lines)

    def _draw_body(self, placed: Pose | Track | None) -> list[Any]:
        spheres, ends = self._marker("antennas", Marker.SPHERE_LIST, GREEN), []
        if placed and placed.orientation:
            places = self.layout.antennas_at(placed.position, placed.orientation)
            ahead = 5.0 * self._size * rotation_matrix(placed.orientation)[:, 0]
            spheres.points, ends = (
                [*map(_point, places)],
                [placed.position, placed.position + ahead],
            )
        spheres.action = Marker.ADD if spheres.points else Marker.DELETE
        return [spheres, self._lines("heading", Marker.LINE_LIST, WHITE, ends)]

    def _draw_anchors(self) -> list[Any]:
        spheres = self._marker("anchors", Marker.SPHERE_LIST, BLUE)
        spheres.points = [_point(position) for position in self.layout.xyz]
        markers = [spheres]
        for number, (name, position) in enumerate(self._positions.items()):
            label = self._marker("names", Marker.TEXT_VIEW_FACING, WHITE)
            label.id, label.text = number, name
            label.pose.position = _point(position + [0.0, 0.0, 1.5 * self._size])
            markers.append(label)
        return markers

    def _draw_ranges(
        self, name: str, colour: tuple[float, ...], pose: Pose | None, anchors: Iterable[str]
    ) -> Any:
        ends = [at for k in anchors for at in (self._positions[k], pose.position)] if pose else []
        return self._lines(name, Marker.LINE_LIST, colour, ends)

    def _lines(
        self, name: str, shape: int, colour: tuple[float, ...], points: Iterable[Array]
    ) -> Any:
        marker = self._marker(name, shape, colour)
        marker.scale, marker.points = Vector3(x=0.1 * self._size), [*map(_point, points)]
        marker.action = Marker.ADD if marker.points else Marker.DELETE
        return marker

    def _marker(self, name: str, shape: int, colour: tuple[float, ...]) -> Any:
        (r, g, b), size = colour, self._size
        marker = Marker(ns=name, type=shape, color=ColorRGBA(r=r, g=g, b=b, a=1.0))
        marker.header.frame_id, marker.scale = self._frame_id, Vector3(x=size, y=size, z=size)
        return marker


def _point(position: Array) -> Any:
    x, y, z = position.tolist()
    return Point(x=x, y=y, z=z)
