"""What a job stores of its place in a tree of jobs. Add fields with defaults."""

from datetime import datetime
from decimal import Decimal

from pydantic import BaseModel, ConfigDict, RootModel

from perdure.documents import JsonObject
from perdure.jobs.states import WaitingFor


class ChildTerms(BaseModel):
    """How a job that `run_job` or `delegate` started stands with that call."""

    attempt: int
    """The call's attempt that it has taken up. A later one asks it to resume."""
    refusal: str | None = None
    """Why it could not resume."""
    lost_scopes: list[str] = []
    """What those who have steered it lack. Its parent loses them when it takes the result."""
    waived_by: str | None = None
    """The ancestor whose limit a person has waived for its next model call."""


class Waiver(BaseModel):
    """The one step past a limit that a person allowed goes to the descendant that met the limit."""

    job_id: str
    held_since: datetime | None
    """Names that job's hold, so that the waiver is used once."""


class Totals(BaseModel):
    """The sum over a job's descendants."""

    jobs: int = 0
    cost: Decimal = Decimal(0)
    unpriced_calls: int = 0
    input_tokens: int = 0
    output_tokens: int = 0


class Descendants(BaseModel):
    totals: Totals = Totals()
    """A copy for readers. Caps use the table `tree_totals`, which is never behind."""
    revision: int = 0
    """Rises when the job's limits change or its hold is lifted, which outdates earlier refusals."""
    waiver: Waiver | None = None


class Ask(BaseModel):
    """One thing that a job needs of a person."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    job_id: str
    """The job to approve, answer or release."""
    waiting_for: WaitingFor
    call_id: str | None = None
    """Null if the job as a whole waits: it is held, or has reached `max_turns`."""
    tool: str | None = None
    input: JsonObject | None = None
    """The call's input, unless it is large."""
    reason: str | None = None
    """Why the job is held."""


class Asks(RootModel[list[Ask]]):
    pass
