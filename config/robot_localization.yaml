# For robot_localization's ekf_node: wheel odometry and a gyro, kept in the map by `pose`.
# The filter sends map -> odom, so leave the localizer's publish_tf false.
# Fuse `pose` and not `odometry`, which is filtered already.
ekf_filter_node:
  ros__parameters:
    frequency: 30.0
    two_d_mode: true
    map_frame: map
    odom_frame: odom
    base_link_frame: base_link
    world_frame: map

    # The rows are x y z; roll pitch yaw; their six velocities; and three accelerations.
    pose0: pose
    pose0_config: [true, true, false,
                   false, false, false,
                   false, false, false,
                   false, false, false,
                   false, false, false]
    odom0: wheel/odometry
    odom0_config: [false, false, false,
                   false, false, false,
                   true, true, false,
                   false, false, false,
                   false, false, false]
    imu0: imu/data
    imu0_config: [false, false, false,
                  false, false, false,
                  false, false, false,
                  false, false, true,
                  false, false, false]
