# Where each known message type keeps its ranges. `a|b` takes whichever field the type has.
# Every type uses header.stamp if it has one, and otherwise the arrival time.
# A type with a `position` needs no anchor file, and one that is given overrules it.
# A key is package/Type; `*` matches any text, for forks that rename things; case is ignored.

sensor_msgs/Range:
  id: header.frame_id
  id_is_frame: true
  range: [range]
  variance: variance
  minimum: min_range
  maximum: max_range

"*/LinktrackNodeframe[235]*": &nodes
  id: nodes[].id
  range: ["nodes[].dis"]
  valid: nodes[].role!=2  # another tag, whose id may equal an anchor's
  tag: [id]
"*/LinktrackAoaNodeframe0*": *nodes
"*/LinktrackNodeframe4*":
  id: tags[].anchors[].id
  range: ["tags[].anchors[].dis"]
  tag: ["tags[].id"]
"*/LinktrackTagframe0*":
  range: ["dis_arr[]"]
  slots_are_ids: true
  tag: [id]
"*/LinktrackAnchorframe0*":
  slots_are_ids: true
  range: ["nodes[].dis_arr[]"]
  tag: ["nodes[].id"]

"dwm1001_ros*/UWBMeas":
  id: measurements[].id
  hex_ids: true
  range: ["measurements[].dist"]
  position: ["measurements[].location"]
localizer_dwm1001/Anchor:
  id: id
  hex_ids: true
  range: [distanceFromTag|distance_from_tag]
  position: [x, y, z]

pozyx_ros_examples/DeviceRange:
  range: [distance]
  unit: 0.001
  failures: [4294967295, 167772160]
pozyx_drivers/AnchorInfo:
  id: id
  range: [distance]
  valid: status
  position: [position]
pozyx_msgs/Ranges:
  id: ranges[].remote_network_id
  range: ["ranges[].distance"]
  time: ranges[].header.stamp
  tag: ["ranges[].network_id"]
pozyx_msgs/DeviceRangeArray:
  id: ranging[].ID|ranging[].id
  range: ["ranging[].range"]
  unit: 0.001

"marvelmind_*/Beacon*Distance":
  id: address_beacon
  range: [distance_m]
  tag: [address_hedge]

mrpt_msgs/ObservationRangeBeacon:
  id: sensed_data[].id
  range: ["sensed_data[].range"]
  valid: sensed_data[].id!=-1
  sigma: sensor_std_range
  minimum: min_sensor_distance
  maximum: max_sensor_distance

gtec_msgs/Ranging: &gtec
  id: anchor_id|anchorId
  range: [range]
  unit: 0.001
  tag: [tag_id|tagId]
gtec_msgs/GenericRanging: *gtec
gtec_msgs/DWRanging: *gtec
gtec_msgs/UWBRanging: *gtec
"gtec_msgs/PozyxRanging*":
  id: destination_id|destinationId
  range: [range]
  unit: 0.001
  tag: [origin_id|originId]
"gtec_msgs/ESP32S2FTMRanging*":
  id: anchor_id|anchorId
  range: [dist_est]

uwb_driver/UwbRange:
  id: responder_id
  range: [distance]
  valid: range_status==0
  tag: [requester_id, antenna]
  position: [responder_location]
  unknown_position: 99999

px4_msgs/SensorUwb:
  id: mac_dest
  range: [distance]
  valid: status==0
  tag: [mac]
px4_msgs/RangingBeacon:
  id: beacon_id
  range: [range]
  sigma: range_accuracy
  position: [lat, lon, alt]

seatrac_interfaces/ModemRec:
  id: src_id
  range: [range_dist]
  unit: 0.1
  valid: includes_range

ros_acomms_msgs/AcousticRange:
  id: src
  range: [range_m]
ros_acomms_msgs/PingReply:
  id: src
  range: [owtt]
  unit: 1500.0
ros_acomms_msgs/PingTranspondersReply:
  range: [owtt_a, owtt_b, owtt_c, owtt_d]
  unit: 1500.0

bitcraze_lps_estimator/RangeArray:
  range: ["ranges[]"]
  valid: valid[]
  slots_are_ids: true

# These can carry anything, so a replay picks them by itself only if it finds nothing better.
"std_msgs/Float[36][24]MultiArray":
  range: ["data[]"]
  generic: true
"std_msgs/Float[36][24]":
  range: [data]
  generic: true
crazyflie_interfaces/LogDataGeneric:
  range: ["values[]"]
  generic: true
