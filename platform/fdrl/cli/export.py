"""`fdrl export`."""

from typing import Annotated

import typer

from fdrl.cli.options import Address, RunFolder


def export(
    run: RunFolder,
    out: Annotated[str, typer.Option(metavar="POLICY", help="The policy file to write, like policy.json.")],
    variant: Annotated[str | None, typer.Option(metavar="V", help="A learned variant. [default: fdrl]")] = None,
    rule: Annotated[
        str | None, typer.Option(metavar="NAME", help="A rule in place of a variant; `best` for the run's best.")
    ] = None,
    window: Annotated[
        str | None, typer.Option(metavar="DATE", help="A test window's first day. [default: each zone's latest]")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="One seed. [default: the average of all]")] = None,
    refit: Annotated[bool, typer.Option("--refit", help="Train anew on all data up to the table's end.")] = False,
    data: Annotated[
        str | None, typer.Option(metavar="PATH", help="With --refit: a newer market table. [default: the run's]")
    ] = None,
    address: Address = None,
) -> None:
    """Write a study's policy or rule as one file, for `fdrl decide`."""
    from fdrl.deploy.export import export_policy
    from fdrl.report.decisions import policy_summary

    contents = export_policy(
        run, out=out, variant=variant, rule=rule, window=window, seed=seed, refit=refit, data=data, address=address
    )
    print(policy_summary(contents))
    print(f"\nThe policy is in {out}.")
