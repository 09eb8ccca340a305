"""`fdrl submit`: the long commands as Ray jobs."""

import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fdrl.cli.options import Changes, Config, Data, Out, RunFolder, default_out

if TYPE_CHECKING:
    from fdrl.cluster.jobs import Cluster, Job

app = typer.Typer(help="Run a long command as a job on a Ray cluster.", no_args_is_help=True, rich_markup_mode=None)

Api = Annotated[
    str | None,
    typer.Option(metavar="URL", help="The Ray Jobs API. [default: $RAY_API_SERVER_ADDRESS, or http://127.0.0.1:8265]"),
]
Detach = Annotated[bool, typer.Option("--detach", help="Print the job's name and return, without following it.")]
JobId = Annotated[str, typer.Argument(metavar="JOB", help="A job's name, as `fdrl submit status` lists it.")]


@app.command("sweep", help="Run a sweep, follow its log and fetch its run folder. Run again, it resumes.")
@app.command("study", help="Run a study, follow its log and fetch its run folder. Run again, it resumes.")
def study_or_sweep(
    context: typer.Context,
    config: Config,
    data: Data = None,
    out: Out = None,
    changes: Changes = None,
    address: Api = None,
    detach: Detach = False,
) -> None:
    from fdrl.cluster.submission import submit

    command: Literal["study", "sweep"] = "sweep" if context.info_name == "sweep" else "study"
    cluster, out = _cluster(address), out or default_out(config, "-sweep" if command == "sweep" else "")
    _attend(cluster, submit(cluster, command, config, data=data, out=out, changes=_parsed(changes)), detach)


@app.command()
def transfer(run: RunFolder, changes: Changes = None, address: Api = None, detach: Detach = False) -> None:
    """Run a study's transfer, follow its log and fetch its tables. Run again, it resumes."""
    from fdrl.cluster.submission import submit_transfer

    cluster = _cluster(address)
    _attend(cluster, submit_transfer(cluster, run, changes=_parsed(changes)), detach)


@app.command()
def audit(
    config: Config,
    data: Data = None,
    gates: Annotated[int | None, typer.Option(help="As in `fdrl audit`.")] = None,
    changes: Changes = None,
    address: Api = None,
    detach: Detach = False,
) -> None:
    """Look for look-ahead. The result is in the job's log."""
    from fdrl.cluster.submission import submit

    cluster = _cluster(address)
    _attend(cluster, submit(cluster, "audit", config, data=data, gates=gates, changes=_parsed(changes)), detach)


@app.command()
def status(job: Annotated[str | None, typer.Argument(metavar="[JOB]")] = None, address: Api = None) -> None:
    """Show one job with the last line of its log, or list them all."""
    cluster = _cluster(address)
    jobs = [cluster.job(job)] if job else cluster.jobs()
    for each in jobs:
        print(f"{each.id:<19}{each.status:<11}{each.submitted:%Y-%m-%d %H:%M} UTC  {each.out}")
    if not jobs:
        print(f"The cluster at {cluster.address} has no fdrl jobs.")
    elif job and jobs[0].status != "pending":
        print(cluster.log(job).strip().rpartition("\n")[2])


@app.command()
def logs(job: JobId, address: Api = None) -> None:
    """Follow a job's log until it ends, and exit with its code."""
    _exit_like(_follow(_cluster(address), job))


@app.command()
def stop(job: JobId, address: Api = None) -> None:
    """Stop a job. Its finished trials are kept, and submitting it again resumes."""
    print(f"Job {job} {_cluster(address).stop(job).status}.")


@app.command()
def fetch(
    job: JobId,
    out: Annotated[str | None, typer.Option(metavar="DIR", help="[default: the job's own --out]")] = None,
    address: Api = None,
) -> None:
    """Copy a job's run folder here, as far as it has come."""
    cluster = _cluster(address)
    _fetch(cluster, cluster.job(job), out)


def _cluster(address: str | None) -> "Cluster":
    from fdrl.cluster.jobs import Cluster

    return Cluster(address)


def _parsed(changes: list[str] | None) -> dict[str, Any]:
    from fdrl.settings.config_files import parse_changes

    return parse_changes(changes or [])


def _attend(cluster: "Cluster", job: "Job", detach: bool) -> None:
    from fdrl.cluster.submission import NothingToFetch

    if detach:
        print(job.id)
        return
    print(f"Submitted job {job.id}. Ctrl-C leaves it running.", flush=True)
    job = _follow(cluster, job.id)
    if job.head_folder and job.status == "succeeded":
        _fetch(cluster, job, None)
    elif job.head_folder:
        with suppress(NothingToFetch):
            _fetch(cluster, job, None)
    _exit_like(job)


def _follow(cluster: "Cluster", job_id: str) -> "Job":
    try:
        return cluster.follow(job_id, lambda text: print(text, end="", flush=True))
    except KeyboardInterrupt:
        print(f"\nThe job goes on. Next: fdrl submit logs|status|stop|fetch {job_id}", file=sys.stderr)
        raise typer.Exit(1) from None


def _fetch(cluster: "Cluster", job: "Job", out: str | None) -> None:
    from fdrl.cluster.submission import fetch

    location = fetch(cluster, job.id, out).location
    unfinished = "" if job.status == "succeeded" else f" It may be unfinished: the job's status is '{job.status}'."
    print(f"Fetched the run to {location}.{unfinished}")


def _exit_like(job: "Job") -> None:
    if job.status != "succeeded":
        # Without an exit code the command never ran or was lost, and only Ray knows why.
        reason = f" {job.message}" if job.status == "failed" and job.exit_code is None else ""
        print(f"Job {job.id} {job.status}.{reason}", file=sys.stderr)
        raise typer.Exit(2 if job.exit_code == 2 else 1)
