# The parameters that most robots need. docs/parameters.md has them all.
# `srcloc replay --config` reads this same file.
/**:
  ros__parameters:
    # The anchor file, unless the launch argument gives it. It may lie beside this file.
    # anchors: anchors.csv

    # Where the ranges come from. {id} stands for each anchor's id.
    # topics: ["/uwb/{id}/range"]

    # Under anchors at about one height, either of these narrows the covariance:
    # tag_height: 0.3
    # z_max: 2.0

    # All three false gives the paper's estimator.
    refine: true
    reject_outliers: true
    auto_calibrate: true

    frame_id: map
    base_frame_id: base_link
    publish_tf: false
