"""When a call is tried again, and after how long a pause.

The pauses double, and each is stretched or shrunk at random, so that the clients of a server that
restarts do not all come back at once. This is exponential backoff with jitter.
"""

import random
import time

from ._errors import Error, Exhausted, ServerFault, Unavailable

# Short enough to miss little of a restart.
PAUSE_SECONDS_FIRST = 0.05
PAUSE_SECONDS_MAX = 2.0


class Backoff:
    """The pauses between the tries of one call, for up to `seconds` from its first failure."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._pause = PAUSE_SECONDS_FIRST
        self._deadline: float | None = None
        self._unanswered: Error | None = None

    def wait_or_raise(self, error: Error) -> None:
        """Returns when it is time for the next try, and raises if there is to be none."""
        is_unanswered = isinstance(error, Unavailable) and not isinstance(error, ServerFault)
        # A busy server recovers by itself, but one at a limit does not.
        is_busy = isinstance(error, Exhausted) and error.reason != "LIMIT"
        if not is_unanswered and not is_busy:
            raise error
        if is_unanswered:
            self._unanswered = error
        if self._deadline is None:
            self._deadline = time.monotonic() + self._seconds
        seconds_left = self._deadline - time.monotonic()
        if seconds_left <= 0:
            # A busy server has not looked at the request id, so an earlier try may be stored.
            raise self._unanswered or error
        time.sleep(min(seconds_left, self._pause * random.uniform(0.5, 1.5)))
        self._pause = min(2 * self._pause, PAUSE_SECONDS_MAX)
