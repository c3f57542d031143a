# A drone whose autopilot takes `pose`, remapped to /mavros/vision_pose/pose_cov.
# The attitude from MAVROS is east, north, up, so the anchors must be given in those axes too.
/**:
  ros__parameters:
    topics: [range]
    orientation_topic: /mavros/imu/data
    imu_topic: /mavros/imu/data  # its accelerations carry the track between ranges
    antenna_offset: [0.0, 0.0, 0.1]  # in base_link, m
    # Both autopilots need a measured z. Anchors that have none are taken to stand on the floor.
    dimension: 3
    z_min: -0.5  # the floor rules out a mirror image below it
    # Under anchors that all hang above head height, the drone is guessed to be below them. To rule
    # the mirror image above them out, give the ceiling:
    # z_max: 3.0
    # Anchors at one height cannot tell the drone's height from an offset of the ranges, so its
    # variance stays at a few m². Mount them at two heights.
