"""Work that a service asks for in the executor's thread, and that the node's own loop must do."""

import concurrent.futures
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future

from srcloc_ros.errors import SrclocError

PATIENCE = 0.2  # s between two looks at whether the node is stopping


class Requests:
    def __init__(self, wake: Callable[[], None], stopping: Callable[[], object]) -> None:
        self._wake, self._stopping = wake, stopping
        self.waiting = deque[tuple[Callable[[], None], Future[None]]]()

    def ask(self, action: Callable[[], None]) -> None:
        """Returns once it is done, and raises what it raised."""
        done = Future[None]()
        self.waiting.append((action, done))
        self._wake()
        while not concurrent.futures.wait([done], PATIENCE).done:
            if self._stopping():
                raise SrclocError("the node is stopping")
        done.result()

    def serve(self) -> None:
        while self.waiting:
            action, done = self.waiting.popleft()
            try:
                action()
                done.set_result(None)
            except Exception as error:
                done.set_exception(error)
