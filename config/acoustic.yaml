# An underwater vehicle among acoustic beacons: see docs/sea.md. z is up and 0 at the surface, so a
# beacon that lies 40 m deep has z = -40, or 40 in a column called depth.
/**:
  ros__parameters:
    topics: [range]
    range_sigma: 1.0

    # The depth sensor gives z, so three beacons are enough for a redundant fix.
    height_topic: depth
    height_scale: -1.0

    # A velocity log and a compass carry the track between pings. Without them it follows the ranges.
    odometry_topic: dvl
    orientation_topic: imu
    track_rate: 10.0  # Hz. A round of pings takes seconds, and the track is wanted between them too

    # If the driver reports one-way travel times, give the speed of sound in m/s:
    # range_scale: 1500.0
