"""The node that can be managed: its transitions, each carried out by the loop that takes ranges."""

import functools
from collections.abc import Callable
from typing import Any, Protocol

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNodeMixin, TransitionCallbackReturn
from rclpy.node import Node

from srcloc_ros.errors import SrclocError
from srcloc_ros.pipeline.types.journal import one_line


class Managed(Protocol):
    def in_loop(self, action: Callable[[], None]) -> None: ...
    def configure(self) -> None: ...
    def activate(self) -> None: ...
    def deactivate(self) -> None: ...
    def clean_up(self) -> None: ...


class ManageableNode(LifecycleNodeMixin, Node):
    """A plain node until `manage` is called, since only its parameters ask for that."""

    def __init__(self, name: str, **options: Any) -> None:
        Node.__init__(self, name, **options)

    def manage(self, managed: Managed) -> None:
        self._managed = managed
        LifecycleNodeMixin.__init__(self)
        service = next(each for each in self.services if each.srv_type is ChangeState)
        service.callback = functools.partial(self._change_state, service.callback)

    def _change_state(self, change: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
        """Answer false to a transition that is not allowed, where rclpy before Kilted raises."""
        try:
            return change(request, response)
        except RuntimeError:
            self.get_logger().warning(f"transition {request.transition.id} is not allowed now")
            response.success = False
            return response

    def on_configure(self, _: Any) -> Any:
        return self._carry_out("configure", self._managed.configure)

    def on_activate(self, _: Any) -> Any:
        return self._carry_out("activate", self._managed.activate)

    def on_deactivate(self, _: Any) -> Any:
        return self._carry_out("deactivate", self._managed.deactivate)

    def on_cleanup(self, _: Any) -> Any:
        return self._carry_out("clean up", self._managed.clean_up)

    def on_shutdown(self, _: Any) -> Any:
        return self._carry_out("shut down", self._managed.clean_up)

    def _carry_out(self, name: str, action: Callable[[], None]) -> Any:
        try:
            self._managed.in_loop(action)
        except Exception as error:  # rclpy would swallow it
            cause = str(error) if isinstance(error, SrclocError) else repr(error)
            self.get_logger().error(one_line(f"cannot {name}: {cause}"))
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS
