"""The search attribute of a tree's root, in a namespace that cannot have it."""

import asyncio

from temporalio.api.enums.v1 import IndexedValueType
from temporalio.api.operatorservice.v1 import AddSearchAttributesRequest
from temporalio.client import Client

from perdure.jobs.states import JobKind, JobState
from perdure.orchestration.contract import SEARCH_ATTRIBUTES, JobView, Signal
from perdure.orchestration.outbox import Delivery
from perdure.orchestration.temporal import Temporal
from perdure.settings import Settings

MOST_KEYWORDS = 10  # of a namespace in a SQL database


async def test_a_child_gets_its_workflow_in_a_namespace_with_no_room_for_the_root(shared_stack):
    namespace = await asyncio.to_thread(shared_stack.create_namespace)
    client = await Client.connect(shared_stack.temporal_address, namespace=namespace)
    names = [f"Other{n}" for n in range(MOST_KEYWORDS - len(SEARCH_ATTRIBUTES))]
    others = dict.fromkeys(names, IndexedValueType.INDEXED_VALUE_TYPE_KEYWORD)
    await client.operator_service.add_search_attributes(
        AddSearchAttributesRequest(namespace=namespace, search_attributes=others)
    )
    settings = Settings.model_construct(temporal_namespace=namespace)
    view = JobView(event=1, kind=JobKind.PLAN, state=JobState.READY, org_id="org", root_id="root")

    delivery = Delivery("child", "org", 1, Signal.WAKE, view)
    await Temporal(settings, shared_stack.temporal_address).deliver(delivery)

    shown = (await client.get_workflow_handle("child").describe()).typed_search_attributes
    assert {"JobKind", "JobRoot"} & {pair.key.name for pair in shown} == {"JobKind"}
