# A ground robot that navigates: the node sends map -> odom in AMCL's place, and takes the
# odometry from /tf. Replace the topic, the height and the offset with your own.
/**:
  ros__parameters:
    topics: [range]
    tag_height: 0.3  # the antenna's z in the anchors' frame, m
    antenna_offset: [0.2, 0.0, 0.3]  # in base_link, m
    publish_tf: true
    max_position_std: 0.85  # m. Beyond it the transform stops, and so does Nav2
