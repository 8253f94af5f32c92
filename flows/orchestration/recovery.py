"""Keeps a deployment's queue in order: runs that a stop cut off, and slots that were missed.

A slot is a time at which the schedule has a run due. Prefect leaves a killed run as running, and
holding the deployment's one place; and it runs every missed slot, all on the same extracts.
"""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.states import Cancelled, Crashed

_SLOT, _RESUMED = "darkfigure.slot", "darkfigure.resumed"
# A run that itself brings the machine down must not do so for ever.
_MOST_RESUMPTIONS = 3
_PAGE = 200  # the most that Prefect returns at once


def slot_of(run: FlowRun) -> str | None:
    """When the schedule had this run due, or the run that it resumes. None for one asked for."""
    if run.auto_scheduled and run.expected_start_time:
        return run.expected_start_time.astimezone(UTC).isoformat()
    return str(run.labels[_SLOT]) if _SLOT in run.labels else None


def recover(
    client: SyncPrefectClient, deployment: UUID, crashed_since: datetime | None = None
) -> list[str]:
    """Call it only while no run of the deployment has a process. Returns what it did, in words.

    A run that got the signal to stop may have recorded its own crash, hence `crashed_since`.
    """
    cut_off = _runs(client, deployment, ["PENDING", "RUNNING"])
    if crashed_since:
        cut_off += _runs(client, deployment, ["CRASHED"], end_time={"after_": crashed_since})
    said = []
    for run in cut_off:
        # The successor comes first, so that a stop between the two steps loses nothing.
        outcome = _resume(client, deployment, run)
        message = f"darkfigure serve was stopped during this run. {outcome}"
        if not (run.state and run.state.is_crashed()):
            client.set_flow_run_state(run.id, Crashed(message=message), force=True)
        said.append(f"The run '{run.name}' was cut off. {outcome}")
    for run in _runs(client, deployment, ["CANCELLING"]):
        client.set_flow_run_state(run.id, Cancelled(), force=True)
    # A lease that was lost with the server's memory can leave the place taken, and no run in it.
    if limit := client.read_deployment(deployment).global_concurrency_limit:
        client.update_global_concurrency_limit(
            limit.name, GlobalConcurrencyLimitUpdate(active_slots=0)
        )
    return said


def skip_missed(client: SyncPrefectClient, deployment: UUID) -> int:
    """Of the schedule's runs that are due and waiting, one stays: a resumed one, or the latest."""
    waiting = _runs(client, deployment, ["SCHEDULED"], expected_start_time={"before_": _now()})
    due = sorted(filter(slot_of, waiting), key=lambda r: (not r.auto_scheduled, slot_of(r)))
    for run in due[:-1]:
        message = f"It could not start on time, and the run '{due[-1].name}' stands in for it."
        client.set_flow_run_state(run.id, Cancelled(name="Skipped", message=message))
    return len(due[:-1])


def seconds_to_next_slot(client: SyncPrefectClient, deployment: UUID) -> float | None:
    coming = _runs(client, deployment, ["SCHEDULED"], expected_start_time={"after_": _now()})
    times = [run.expected_start_time for run in coming if run.auto_scheduled]
    return min(((time - _now()).total_seconds() for time in times if time), default=None)


def _resume(client: SyncPrefectClient, deployment: UUID, run: FlowRun) -> str:
    tries = int(run.labels.get(_RESUMED, 0))
    if tries >= _MOST_RESUMPTIONS:
        return f"It is not resumed, as it has been cut off {tries + 1} times in a row."
    slot = slot_of(run)
    client.create_flow_run_from_deployment(
        deployment,
        parameters=run.parameters,
        name=run.name,
        tags={*run.tags, "resumed"} - {"auto-scheduled"},
        labels={_RESUMED: tries + 1, **({_SLOT: slot} if slot else {})},
        idempotency_key=f"resumes {run.id}",
    )
    return "A new run resumes its work."


def _runs(
    client: SyncPrefectClient, deployment: UUID, states: Sequence[str], **more: Any
) -> list[FlowRun]:
    wanted = FlowRunFilter.model_validate(
        {"deployment_id": {"any_": [deployment]}, "state": {"type": {"any_": states}}, **more}
    )
    runs: list[FlowRun] = []
    while True:
        runs += (page := client.read_flow_runs(flow_run_filter=wanted, offset=len(runs)))
        if len(page) < _PAGE:
            return runs


def _now() -> datetime:
    return datetime.now(UTC)
