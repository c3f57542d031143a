# A ground robot with a UWB tag. Replace the topic, the height and the offset with your own.
/**:
  ros__parameters:
    topics: [range]
    tag_height: 0.3  # the antenna's z in the anchors' frame, m

    # To get the pose of base_link and not of the antenna:
    # antenna_offset: [0.2, 0.0, 0.3]
    # odometry_topic: odom
