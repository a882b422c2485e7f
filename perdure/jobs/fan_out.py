"""How far a `for_each` step has come. Calls and events store this, so add fields with defaults."""

from pydantic import BaseModel


class ItemCounts(BaseModel):
    total: int
    started: int = 0
    completed: int = 0
    failed: int = 0


class FanOut(ItemCounts):
    active: list[int] = []
    """The items that count towards `concurrency`."""
    has_queue: bool = False
    """Items that have been waiting for something else may now wait for a turn."""
    left_failed: int = 0
    """Failed items that the latest retry could not run again. They hold back no others."""

    @property
    def counts(self) -> ItemCounts:
        return ItemCounts(**self.model_dump(include=set(ItemCounts.model_fields)))

    @property
    def unfinished(self) -> int:
        return self.started - self.completed - self.failed
