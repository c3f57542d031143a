"""Several antennas on one body: its position and its yaw, with a proof of both."""
