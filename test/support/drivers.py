"""For each built-in type: the fields that matter, and messages as its driver would fill them."""

from typing import NamedTuple

import numpy as np
from helpers import ROOM, bursts, every_tenth
from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from srcloc_ros.io.bags.bag_writer import blank_message

START = 1_700_000_000
HEADER = "std_msgs/Header header;"
HEX = ["0x1151", "0x0B35", "0x882E", "0xC0DE"]


class Driver(NamedTuple):
    fields: str
    round_of: object  # ranges in metres -> the messages of one round, as nested dicts
    part: str = ""  # the fields of the nested type, Part
    ids: object = ("1", "2", "3", "4")


def each(fill, failed=()):
    """One message per range, after any that stand for failures."""
    return lambda ranges: [*failed, *(fill(k, value) for k, value in enumerate(ranges, 1))]


def together(name, fill, extra=(), **rest):
    return lambda ranges: [{name: each(fill, extra)(ranges), **rest}]


def linktrack(id_type):
    nodes = together(
        "nodes",
        lambda k, r: {"role": 1, "id": k, "dis": r},
        [{"role": 2, "id": 1, "dis": 1.0}],
        id=9,
    )
    return Driver("uint8 id; Part[] nodes", nodes, f"uint8 role; {id_type} id; float32 dis")


DRIVERS = {
    "sensor_msgs/Range": Driver(
        "", each(lambda k, r: {"header": {"frame_id": str(k)}, "range": r})
    ),
    "nlink_parser/LinktrackNodeframe2": linktrack("uint8"),
    "nlink_parser_ros2_interfaces/LinktrackNodeframe3": linktrack("uint8"),
    "nlink_parser/LinktrackNodeframe5": linktrack("uint32"),
    "nlink_parser/LinktrackAoaNodeframe0": linktrack("uint8"),
    "nlink_parser/LinktrackNodeframe4": Driver(
        "Tag[] tags",
        lambda rs: [{"tags": together("anchors", lambda k, r: {"id": k, "dis": r}, id=1)(rs)}],
        "uint8 id; float32 dis",
    ),
    "nlink_parser/LinktrackTagframe0": Driver(
        "uint8 id; float32[8] dis_arr", lambda rs: [{"dis_arr": [*rs, 0, 0, 0, 0]}]
    ),
    "nlink_parser/LinktrackAnchorframe0": Driver(
        "Part[] nodes",
        lambda rs: [{"nodes": [{"id": 1, "dis_arr": [*rs, 0, 0, 0, 0]}]}],
        "uint8 id; float32[8] dis_arr",
    ),
    "dwm1001_ros_interfaces/UWBMeas": Driver(
        "Part[] measurements",
        together("measurements", lambda k, r: {"id": HEX[k - 1][2:], "dist": r}),
        "string id; float64 dist",
        HEX,
    ),
    "localizer_dwm1001/Anchor": Driver(
        "string id; float64 distanceFromTag",
        each(lambda k, r: {"id": HEX[k - 1][2:], "distanceFromTag": r}),
        ids=[str(int(name, 16)) for name in HEX],
    ),
    "pozyx_drivers/AnchorInfo": Driver(
        HEADER + "string id; float64 distance; bool status",
        each(
            lambda k, r: {"id": HEX[k - 1].lower(), "distance": r, "status": True},
            [{"id": HEX[0], "distance": 1.0}],
        ),
        ids=HEX,
    ),
    "pozyx_msgs/Ranges": Driver(
        "Part[] ranges",
        together("ranges", lambda k, r: {"remote_network_id": int(HEX[k - 1], 16), "distance": r}),
        HEADER + "uint16 network_id; uint16 remote_network_id; float64 distance",
        HEX,
    ),
    "marvelmind_ros2_msgs/BeaconDistance": Driver(
        "uint8 address_hedge; uint8 address_beacon; float64 distance_m",
        each(lambda k, r: {"address_beacon": k, "distance_m": r}),
    ),
    "marvelmind_nav/beacon_distance": Driver(
        "uint8 address_hedge; uint8 address_beacon; float64 distance_m",
        each(lambda k, r: {"address_beacon": k, "distance_m": r}),
    ),
    "pozyx_msgs/DeviceRangeArray": Driver(
        HEADER + "Part[] ranging",
        together("ranging", lambda k, r: {"ID": k, "range": round(1000 * r)}),
        "uint16 ID; uint32 range",
    ),
    "gtec_msgs/GenericRanging": Driver(
        "uint16 anchorId; uint16 tagId; int32 range",
        each(lambda k, r: {"anchorId": k, "range": round(1000 * r)}),
    ),
    "gtec_msgs/PozyxRanging": Driver(
        "uint16 originId; uint16 destinationId; int32 range",
        each(lambda k, r: {"destinationId": k, "range": round(1000 * r)}),
    ),
    "gtec_msgs/ESP32S2FTMRanging": Driver(
        "string anchorId; float32 dist_est", each(lambda k, r: {"anchorId": str(k), "dist_est": r})
    ),
    "px4_msgs/RangingBeacon": Driver(
        "uint64 timestamp; uint8 beacon_id; float32 range; float32 range_accuracy",
        each(lambda k, r: {"beacon_id": k, "range": r, "range_accuracy": 0.1}),
    ),
    "mrpt_msgs/ObservationRangeBeacon": Driver(
        HEADER + "float64 max_sensor_distance; float64 sensor_std_range; Part[] sensed_data",
        together(
            "sensed_data",
            lambda k, r: {"id": k, "range": r},
            [{"id": -1, "range": 2.0}],
            max_sensor_distance=50.0,
        ),
        "float64 range; int32 id",
    ),
    "gtec_msgs/Ranging": Driver(
        "int16 anchor_id; int16 tag_id; int32 range",
        each(
            lambda k, r: {
                "anchor_id": np.uint16(int(HEX[k - 1], 16)).view(np.int16),
                "range": round(1000 * r),
            }
        ),
        ids=HEX,
    ),
    "uwb_driver/UwbRange": Driver(
        HEADER + "uint8 requester_id; uint8 responder_id; uint8 antenna;"
        "uint8 range_status; float64 distance",
        each(
            lambda k, r: {"responder_id": k, "distance": r},
            [{"responder_id": 1, "distance": 1.0, "range_status": 1}],
        ),
    ),
    "px4_msgs/SensorUwb": Driver(
        "uint64 timestamp; uint16 mac; uint16 mac_dest; uint16 status; float32 distance",
        each(
            lambda k, r: {"mac_dest": k, "distance": r},
            [{"mac_dest": 2, "distance": 1.0, "status": 27}],
        ),
    ),
    "seatrac_interfaces/ModemRec": Driver(
        HEADER + "uint8 src_id; bool includes_range; uint16 range_dist",
        each(
            lambda k, r: {"src_id": k, "includes_range": True, "range_dist": round(10 * r)},
            [{"src_id": 3}],
        ),
    ),
    "ros_acomms_msgs/AcousticRange": Driver(
        HEADER + "int16 src; float32 range_m",
        each(lambda k, r: {"src": -k, "range_m": r}),
        ids=["-1", "-2", "-3", "-4"],
    ),
    "ros_acomms_msgs/PingReply": Driver(
        HEADER + "int16 src; float32 owtt", each(lambda k, r: {"src": k, "owtt": r / 1500})
    ),
    "ros_acomms_msgs/PingTranspondersReply": Driver(
        HEADER + ";".join(f"float32 owtt_{slot}" for slot in "abcd"),
        lambda rs: [{f"owtt_{slot}": r / 1500 for slot, r in zip("abcd", rs, strict=True)}],
    ),
    "bitcraze_lps_estimator/RangeArray": Driver(
        "float32[6] ranges; bool[6] valid",
        lambda rs: [{"ranges": [*rs, 1, 1], "valid": [1, 1, 1, 1, 0, 0]}],
    ),
    "crazyflie_interfaces/LogDataGeneric": Driver(
        HEADER + "float32[] values", lambda rs: [{"values": rs}]
    ),
    "std_msgs/Float32MultiArray": Driver("", lambda rs: [{"data": rs}]),
}


def anchors_for(driver):
    return dict(zip(driver.ids, ROOM.values(), strict=True))


def rounds(driver, topic="/uwb", count=20):
    """Events of time, topic and values, for a tag on its circle."""
    for time in every_tenth(1, 1 + count / 10):
        for values in driver.round_of([row[2] for row in bursts([time])]):
            yield time, topic, values


def _build(store, type_name, values, time):
    message = blank_message(store, type_name)
    for name, (kind, detail) in store.fielddefs[type_name][1]:
        value, blank = values.get(name), getattr(message, name)
        if name == "stamp":
            blank.sec, blank.nanosec = divmod(round(time * 1e9) + START * 10**9, 10**9)
        elif kind == Nodetype.NAME:
            setattr(message, name, _build(store, detail, value or {}, time))
        elif isinstance(blank, list) and value:
            setattr(message, name, [_build(store, detail[0][1], item, time) for item in value])
        elif value is not None:
            setattr(
                message,
                name,
                np.array(value, blank.dtype) if isinstance(blank, np.ndarray) else value,
            )
    return message


def write_bag(path, types, events, storage="mcap", store_name=Stores.ROS2_JAZZY, compression=None):
    """`types` gives each topic's type name and Driver, or None for a standard type."""
    store = get_typestore(Stores.ROS1_NOETIC if storage == "ros1" else store_name)
    names = {topic: name.replace("/", "/msg/") for topic, (name, _) in types.items()}
    for name, driver in types.values():
        package = name.partition("/")[0]
        parts = {f"{package}/Part": driver.part, name: driver.fields} if driver else {}
        if driver and "Tag[]" in driver.fields:
            parts[f"{package}/Tag"] = "uint8 id; Part[] anchors"
        for part, fields in filter(all, parts.items()):
            text = "\n".join(field.strip() for field in fields.split(";"))
            store.register(get_types_from_msg(text, part.replace("/", "/msg/")))
    if storage == "ros1":
        writer, serialize = rosbag1.Writer(path), store.serialize_ros1
    else:
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
        serialize = store.serialize_cdr
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    with writer:
        links = {
            topic: writer.add_connection(topic, name, typestore=store)
            for topic, name in names.items()
        }
        for order, (time, topic, values) in enumerate(sorted(events, key=lambda event: event[0])):
            data = serialize(_build(store, names[topic], values, time), names[topic])
            writer.write(links[topic], START * 10**9 + round(time * 1e9) + order, data)
    return path
