"""What operators see of a job in the Temporal UI."""

from temporalio import workflow

from perdure.orchestration.contract import JobView, OpenCall


def show(view: JobView) -> None:
    shown = workflow.info().typed_search_attributes
    changes = [
        key.value_set(value)
        for key, value in view.search_attributes().items()
        if shown.get(key) != value
    ]
    if changes:
        workflow.upsert_search_attributes(changes)
    waiting = [
        f"- {summary_of(call)} waits for {call.waiting_for}"
        for call in view.open_calls
        if call.waiting_for
    ]
    workflow.set_current_details("\n".join([f"**{view.state}**", "", *waiting]))


def summary_of(call: OpenCall) -> str:
    # The UI renders Markdown, and a step's id is a user's text.
    return f"`{' '.join((call.step or call.id).replace('`', ' ').split())}`"
