"""Prefect's server loads this to decide when its automations see an event.

Its own rule holds an event back for 15 minutes if the one before it was not seen, as when that came
before a restart. The notice of a crash would be late, and lost in another stop.
"""

from prefect.server.events.ordering import memory
from prefect.server.events.schemas.events import ReceivedEvent


class CausalOrdering(memory.CausalOrdering):
    async def wait_for_leader(self, event: ReceivedEvent) -> None:
        """One process makes a flow run's events and reads them, so they come in order."""
        if not event.event.startswith("prefect.flow-run."):
            await super().wait_for_leader(event)
