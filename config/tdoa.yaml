# A tag whose system gives time differences. Replace the topic, the fields and the height.
/**:
  ros__parameters:
    topics: [range]
    id_field: anchor
    reference_field: reference
    range_field: difference  # distance(anchor) - distance(reference), m
    # For seconds, give the signal's speed:
    # range_scale: 1500.0
    range_sigma: 0.1  # of one arrival, m
    # tag_height: 0.3
