"""The topics of results. All but `pose` and `status` are built only while someone listens."""

import math
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from srcloc_ros.io.geodesy import Origin, to_geodetic
from srcloc_ros.io.messages.filling import fill_odometry, fill_pose
from srcloc_ros.pipeline.integrity.status import horizontal_variance
from srcloc_ros.pipeline.types.layout import Layout
from srcloc_ros.pipeline.types.results import LOCALIZED, STARTING, UNMEASURED_VARIANCE, Pose, Track
from srcloc_ros.ros.markers import Markers
from srcloc_ros.settings import Settings

RELIABLE = QoSProfile(depth=1000)
LATEST = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Outputs:
    def __init__(self, node: Node, settings: Settings, prefix: str) -> None:
        self._node, self._prefix, self._frame_id = node, prefix, settings.frame_id
        self._poses = node.create_publisher(PoseWithCovarianceStamped, prefix + "pose", RELIABLE)
        self._tightnesses = node.create_publisher(DiagnosticArray, prefix + "tightness", RELIABLE)
        self._odometries = node.create_publisher(Odometry, prefix + "odometry", RELIABLE)
        self._marker_arrays = node.create_publisher(MarkerArray, prefix + "markers", 10)
        self._statuses, self._word = node.create_publisher(String, prefix + "status", LATEST), ""
        self.publish_status(STARTING)
        self._fixes: Any = None
        self._markers: Markers | None = None
        self._origin: Origin | None = None
        self.wants_track, self._has_datum = False, settings.origin is not None
        self._fix = NavSatFix(position_covariance_type=NavSatFix.COVARIANCE_TYPE_KNOWN)
        self._fix.header.frame_id, self._fix.status.status = (
            settings.base_frame_id,
            NavSatStatus.STATUS_FIX,
        )
        # Making a message takes longer than a fix, so each is made once and refilled.
        self._pose, self._odometry = PoseWithCovarianceStamped(), Odometry()
        self._pose.header.frame_id = self._odometry.header.frame_id = settings.frame_id
        self._odometry.child_frame_id = settings.base_frame_id
        self._status = DiagnosticStatus(
            name=f"{node.get_name()}: {prefix}tightness",
            hardware_id=node.get_fully_qualified_name(),
        )
        self._tightness = DiagnosticArray(header=self._pose.header, status=[self._status])

    def use_site(self, layout: Layout, origin: Origin | None) -> None:
        self._origin = origin
        has_datum = self._has_datum or bool(layout.xyz[:, 2].any())
        self._has_altitude = has_datum and layout.positions.shape[1] == 3
        if origin and self._fixes is None:
            self._fixes = self._node.create_publisher(NavSatFix, self._prefix + "fix", RELIABLE)

    def close(self) -> None:
        own = self._poses, self._tightnesses, self._odometries, self._marker_arrays, self._fixes
        for publisher in filter(None, (*own, self._statuses)):
            self._node.destroy_publisher(publisher)

    def publish_status(self, word: str) -> None:
        if word != self._word:
            self._word = word
            self._statuses.publish(String(data=word))

    def tick(self, pose: Pose | None, track: Track | None, layout: Layout) -> None:
        self.wants_track = bool(self._odometries.get_subscription_count())
        if self._marker_arrays.get_subscription_count():
            if self._markers is None or self._markers.layout is not layout or layout.moves.any():
                self._markers = Markers(layout, self._frame_id)
            self._marker_arrays.publish(self._markers.draw(pose, track))

    def publish_pose(self, pose: Pose, algorithm: str) -> None:
        fill_pose(self._pose, pose)
        self._poses.publish(self._pose)
        if self._tightnesses.get_subscription_count():
            self._describe(pose, algorithm)
            self._tightnesses.publish(self._tightness)
        if self._origin and self._fixes.get_subscription_count():
            fix = self._fix
            fix.header.stamp, covariance = self._pose.header.stamp, pose.covariance.copy()
            fix.latitude, fix.longitude, fix.altitude = to_geodetic(pose.position, self._origin)
            if not self._has_altitude:  # navsat_transform would discard a NaN
                fix.altitude, covariance[2, 2] = float(self._origin[2]), UNMEASURED_VARIANCE
            fix.position_covariance = covariance.ravel()
            self._fixes.publish(fix)

    def publish_track(self, track: Track) -> None:
        fill_odometry(self._odometry, track)
        self._odometries.publish(self._odometry)

    def _describe(self, pose: Pose, algorithm: str) -> None:
        fix, status = pose.fix, self._status
        values: dict[str, Any] = {
            "status": pose.status,
            "horizontal_std": f"{math.sqrt(horizontal_variance(pose.covariance)):.4g}",
            "vertical_std": f"{math.sqrt(pose.covariance.item(2, 2)):.4g}",
            "tight": fix.tight,
            "eigenvalue_ratio": f"{fix.eigenvalue_ratio:.6g}",
            "gap": f"{fix.gap:.3g}",
            "certified": fix.certified,
            "ambiguous": fix.ambiguous,
            "rejected": ",".join(pose.rejected),
            "solve_time": f"{pose.solve_time:.6f}",
            "algorithm": algorithm,
            "corrected": pose.corrected,
        }
        status.values = status.values or [KeyValue(key=key) for key in values]
        for pair, value in zip(status.values, values.values(), strict=True):
            pair.value = str(value)
        is_ok = pose.status == LOCALIZED and not fix.ambiguous
        status.level = DiagnosticStatus.OK if is_ok else DiagnosticStatus.WARN
        proof = "ambiguous" if fix.ambiguous else "certified" if fix.certified else "unproven"
        status.message = f"{pose.status}, {proof}"
