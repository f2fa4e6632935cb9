"""A device's output queue, where replies wait until somebody reads them or clears the device, as on GPIB."""

import threading
from collections import deque
from dataclasses import dataclass

from simulated_instruments.transport.device import Reply


@dataclass(frozen=True)
class Portion:
    """What one read takes from the queue."""

    data: bytes
    is_end: bool  # of its reply
    hangs_up: bool  # the connection breaks while this is on its way


class OutputQueue:
    """Replies in order. It belongs to the device, so one that its asker left unread goes to the next reader."""

    def __init__(self) -> None:
        self.clears = 0  # how often it has been cleared; whatever began before the last time is void
        self._replies: deque[Reply] = deque()
        self._late: list[Reply] = []
        self._taken = 0  # bytes of the first reply
        self._changed = threading.Condition()

    def __bool__(self) -> bool:
        return bool(self._replies)

    def put(self, reply: Reply, clears: int) -> None:
        """Add the reply to a message that arrived when there had been this many `clears`."""
        with self._changed:
            if clears != self.clears:
                return
            if reply.data:
                self._late.append(reply)
            if not reply.is_late:
                self._replies.extend(self._late)
                self._late.clear()
                self._changed.notify_all()

    def clear(self) -> None:
        """Discard all replies, and end every wait for one."""
        with self._changed:
            self.clears += 1
            self._replies.clear()
            self._late.clear()
            self._taken = 0
            self._changed.notify_all()

    def take(self, most: int, terminator: bytes | None, timeout_s: float) -> Portion | None:
        """At most so many bytes of one reply, through the first `terminator`. None if no reply comes in time."""
        with self._changed:
            clears = self.clears
            self._changed.wait_for(lambda: self._replies or self.clears != clears, timeout_s)
            if not self._replies or self.clears != clears:
                return None
            reply = self._replies[0]
            start = self._taken
            end = _end_of_portion(reply, start, most, terminator)
            is_end = end == len(reply.data)
            self._taken = end
            if is_end:
                self._replies.popleft()
                self._taken = 0
            hangs_up = reply.hang_up_at is not None and start <= reply.hang_up_at < end
            return Portion(reply.data[start:end], is_end=is_end, hangs_up=hangs_up)


def _end_of_portion(reply: Reply, start: int, most: int, terminator: bytes | None) -> int:
    end = min(start + most, len(reply.data))
    if reply.stutter_at is not None and reply.stutter_at > start:
        end = min(end, reply.stutter_at)
    if terminator is not None:
        found = reply.data.find(terminator, start, end)
        if found >= 0:
            return found + 1
    return end
