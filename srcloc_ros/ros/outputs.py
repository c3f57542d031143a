"""The topics that carry results. All but `pose` are built only while someone listens."""

from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile

from srcloc_ros.io.messages import fill_odometry, fill_pose
from srcloc_ros.pipeline.results import Pose, Track
from srcloc_ros.settings import Settings

RELIABLE = QoSProfile(depth=1000)


class Outputs:
    def __init__(self, node: Node, settings: Settings) -> None:
        self._poses = node.create_publisher(PoseWithCovarianceStamped, "pose", RELIABLE)
        self._tightnesses = node.create_publisher(DiagnosticArray, "tightness", RELIABLE)
        self._odometries = node.create_publisher(Odometry, "odometry", RELIABLE)
        # Making a message takes longer than a fix, so each is made once and refilled.
        self._pose, self._odometry = PoseWithCovarianceStamped(), Odometry()
        self._pose.header.frame_id = self._odometry.header.frame_id = settings.frame_id
        self._odometry.child_frame_id = settings.base_frame_id
        self._status = DiagnosticStatus(
            name=f"{node.get_name()}: tightness", hardware_id=node.get_fully_qualified_name()
        )
        self._tightness = DiagnosticArray(header=self._pose.header, status=[self._status])

    def wants_track(self) -> bool:
        return bool(self._odometries.get_subscription_count())

    def publish_pose(self, pose: Pose, algorithm: str) -> None:
        fill_pose(self._pose, pose)
        self._poses.publish(self._pose)
        if self._tightnesses.get_subscription_count():
            self._describe(pose, algorithm)
            self._tightnesses.publish(self._tightness)

    def publish_track(self, track: Track) -> None:
        fill_odometry(self._odometry, track)
        self._odometries.publish(self._odometry)

    def _describe(self, pose: Pose, algorithm: str) -> None:
        fix, status = pose.fix, self._status
        values: dict[str, Any] = {
            "tight": fix.tight,
            "eigenvalue_ratio": f"{fix.eigenvalue_ratio:.6g}",
            "gap": f"{fix.gap:.3g}",
            "certified": fix.certified,
            "ambiguous": fix.ambiguous,
            "rejected": ",".join(pose.rejected),
            "solve_time": f"{pose.solve_time:.6f}",
            "algorithm": algorithm,
        }
        status.values = status.values or [KeyValue(key=key) for key in values]
        for pair, value in zip(status.values, values.values(), strict=True):
            pair.value = str(value)
        status.level = DiagnosticStatus.WARN if fix.ambiguous else DiagnosticStatus.OK
        status.message = (
            "ambiguous" if fix.ambiguous else "certified" if fix.certified else "unproven"
        )
