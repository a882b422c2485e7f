"""What one process, API or worker, has open. It is passed in, and never global."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from perdure.agents import Agents
from perdure.config import Config
from perdure.database.connection import Database
from perdure.database.migrate import migrate
from perdure.events.wakeups import Wakeups
from perdure.jobs.store import JobStore
from perdure.orchestration.reconciler import Reconciler
from perdure.orchestration.relay import Relay
from perdure.orchestration.temporal import Temporal
from perdure.settings import Settings
from perdure.tools.catalogue import Catalogue
from perdure.url_guard import UrlGuard


@dataclass(frozen=True)
class Services:
    settings: Settings
    agents: Agents
    database: Database
    jobs: JobStore
    temporal: Temporal
    catalogue: Catalogue
    url_guard: UrlGuard


@asynccontextmanager
async def open_services(
    settings: Settings, config: Config, agents: Agents, database_url: str, temporal_address: str
) -> AsyncIterator[Services]:
    database = Database(database_url, settings.database_pool_size)
    temporal = Temporal(settings, temporal_address)
    wakeups = Wakeups(database)
    relay = Relay(database, temporal)
    jobs = JobStore(database, wakeups, relay.offer)
    catalogue = Catalogue(config)
    url_guard = UrlGuard(settings.allow_private_urls, settings.allowed_networks)
    async with AsyncExitStack() as opened:
        opened.push_async_callback(database.close_connections)
        await migrate(database)
        await opened.enter_async_context(catalogue.connected())
        await opened.enter_async_context(wakeups.running())
        await opened.enter_async_context(relay.running())
        await opened.enter_async_context(Reconciler(jobs, temporal).running())
        yield Services(settings, agents, database, jobs, temporal, catalogue, url_guard)
