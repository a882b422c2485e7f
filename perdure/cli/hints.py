"""The commands that take up a job which was left waiting."""

import shlex
from pathlib import Path

from perdure.cli.options import DEFAULT_DATA_DIR
from perdure.cli.replies import Ask, Job
from perdure.jobs.states import WaitingFor


def way_on(job: Job, data_dir: Path, config: Path | None, app_file: Path | None = None) -> str:
    configured = ["--config", str(config)] if config else []
    configured += ["--app", str(app_file)] if app_file else []
    command = _command(data_dir, "run", "--job", job.id, *configured)
    if job.hold:
        return (
            f"{way_past_hold(job, data_dir)}\nTo follow it, or to decide at a terminal: {command}"
        )
    if job.waiting_for == WaitingFor.BLOCKED_CHILD:
        ways = dict.fromkeys(_way_past(ask, data_dir) for ask in job.blocked_by if not ask.call_id)
        return "\n".join(
            [*ways, f"To follow it, and to decide or answer for its children: {command}"]
        )
    if job.waiting_for == WaitingFor.APPROVAL:
        return f"To decide, run this, or add --yes to approve every call: {command}"
    reply = "your answer" if job.waiting_for == WaitingFor.QUESTION else "Go on"
    return f'To go on: {command} "{reply}"'


def way_past_hold(job: Job, data_dir: Path) -> str:
    command = _command(data_dir, "approve", (job.hold and job.hold.held_by) or job.id)
    if job.waiting_for == WaitingFor.BUDGET:
        return f"To allow one more step, or more with --max-cost, --daily or --per-job: {command}"
    return f"To let it go on: {command}"


def _way_past(ask: Ask, data_dir: Path) -> str:
    if ask.waiting_for is WaitingFor.LIMIT:
        command = _command(data_dir, "run", "--job", ask.job_id, "Go on")
        return f"A child is at its turn limit. To let it go on: {command}"
    return f"A child is held. To let it go on: {_command(data_dir, 'approve', ask.job_id)}"


def _command(data_dir: Path, *words: str) -> str:
    folder = [] if data_dir == DEFAULT_DATA_DIR else ["--data-dir", str(data_dir)]
    return shlex.join(["perdure", *words, *folder])
