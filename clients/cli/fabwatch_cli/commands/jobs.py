"""`fabwatch jobs`."""

from collections.abc import Sequence
from typing import Annotated

import typer

from fabwatch import Job
from fabwatch_cli import terminal
from fabwatch_cli.service import Service, with_service
from fabwatch_cli.terminal import AsJson

app = typer.Typer(no_args_is_help=True, help="Follow and cancel training jobs, whichever replica runs them.")


@app.command("list")
@with_service
def list_jobs(
    model: Annotated[str, typer.Argument(metavar="[MODEL]", help="By default all.")] = "",
    *,
    as_json: AsJson = False,
    service: Service,
) -> None:
    """List jobs, newest first."""
    with service.connect() as client:
        _show(client.jobs.list(model), as_json)


@app.command()
@with_service
def cancel(
    job: Annotated[str, typer.Argument(metavar="ID")], *, as_json: AsJson = False, service: Service
) -> None:
    """Ask a job to stop."""
    with service.connect() as client:
        _show([client.jobs.cancel(job)], as_json)


def _show(jobs: Sequence[Job], as_json: bool) -> None:
    if as_json:
        terminal.say_json(*jobs)
        return
    terminal.table(
        ("id", "started", "model", "detector", "who", "state", "done", "version", "detail"),
        (
            (
                *(job.id, job.create_time, job.model, job.detector, job.who, job.state),
                *(f"{job.progress:.0%}", job.version, job.error.message if job.error else job.stage),
            )
            for job in jobs
        ),
    )
