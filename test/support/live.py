"""Playing the part of a driver, and reading what the node says."""

import contextlib

import numpy as np
from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python

from harness.probe import position, seconds
from harness.process import localizer
from srcloc_ros.io.messages.filling import RANGE_TYPE, fill_range
from srcloc_ros.ros.inbox import message_class

ATTEMPTS, PATIENCE = 3, 20.0  # s for each


@contextlib.contextmanager
def running(*ros_args, **parameters):
    with localizer(*ros_args, **parameters) as node:
        node.wait_for("ready: ")
        yield node
        assert node.stop() == 0
        for sign in ("Traceback", "please report"):
            assert sign not in node.output


def send(probe, publisher, rows, start=0.0, pause=0.002):
    """`publisher` may be a dict by anchor, and then the messages carry no id."""
    for time, name, distance in rows:
        message, by_topic = message_class(RANGE_TYPE)(), isinstance(publisher, dict)
        fill_range(message, start + time, "" if by_topic else name, distance)
        (publisher[name] if by_topic else publisher).publish(message)
        probe.spin(pause)


def call(probe, service_type, name, **request):
    """DDS drops an answer until the server has discovered the client, so it asks again."""
    client = probe.node.create_client(service_type, f"/localizer/{name}")
    probe.until(client.service_is_ready)
    probe.spin(0.1)
    for _ in range(ATTEMPTS):
        answer = client.call_async(service_type.Request(**request))
        with contextlib.suppress(TimeoutError):
            probe.until(answer.done, PATIENCE)
            return answer.result()
    raise TimeoutError(f"no answer from {name} to {ATTEMPTS} requests")


def change(probe, **values):
    parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
    return call(probe, SetParameters, "set_parameters", parameters=parameters).results


def dump(probe):
    names = call(probe, ListParameters, "list_parameters").result.names
    values = call(probe, GetParameters, "get_parameters", names=names).values
    return dict(zip(names, map(parameter_value_to_python, values), strict=True))


def as_rows(messages):
    return np.array([[seconds(message), *position(message)] for message in messages])


def values(status):
    return {pair.key: pair.value for pair in status.values}


def wait_for_status(probe, reports, name, condition):
    """The first new status whose name ends so and that meets the condition."""

    def find():
        statuses = (status for report in reports for status in report.status)
        return next((s for s in statuses if s.name.endswith(name) and condition(s)), None)

    reports.clear()
    probe.until(find, 30)
    return find()
