"""Spacing out a stream's updates to a call, each of which repeats the whole call.

Ten a second would cost the square of the text's length. So an update to a large call waits until
its new text is a fair share of it, or until a time that grows with its size has passed.
"""

import math
import time
from dataclasses import dataclass

from perdure.documents import dump_json
from perdure.jobs.reading import ShownCall

_SMALL_CHARS = 16_000
_FAIR_SHARE = 0.25
_CHARS_A_SECOND = 100_000


@dataclass
class _Paced:
    call: ShownCall
    input_chars: int
    due: float = 0
    unsent_chars: int = 0

    @property
    def size(self) -> int:
        return self.input_chars + len(self.call.partial or "") + len(self.call.reasoning or "")

    def release(self) -> ShownCall:
        self.unsent_chars, self.due = 0, time.monotonic() + self.size / _CHARS_A_SECOND
        return self.call


class Pacer:
    def __init__(self) -> None:
        self._calls: dict[str, _Paced] = {}

    def admits(self, call: ShownCall, new_text: str | None) -> bool:
        """A call's first text is never held back, nor is any change other than text."""
        call_id = call.record.id
        if new_text is None:
            self._calls.pop(call_id, None)
            return True
        if (paced := self._calls.get(call_id)) is None:
            paced = self._calls[call_id] = _Paced(call, len(dump_json(call.record.input)))
        paced.call, paced.unsent_chars = call, paced.unsent_chars + len(new_text)
        is_cheap = paced.size <= max(_SMALL_CHARS, paced.unsent_chars / _FAIR_SHARE)
        if is_admitted := is_cheap or paced.due <= time.monotonic():
            paced.release()
        return is_admitted

    def take_due(self) -> list[ShownCall]:
        """The calls whose text has been held back for long enough."""
        moment = time.monotonic()
        return [it.release() for it in self._calls.values() if it.unsent_chars and it.due <= moment]

    def seconds_until_due(self) -> float:
        soonest = min((it.due for it in self._calls.values() if it.unsent_chars), default=math.inf)
        return max(soonest - time.monotonic(), 0)
