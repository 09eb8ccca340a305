"""`fdrl audit`."""

from typing import Annotated

import typer

from fdrl.cli.options import Address, Changes, Config, Data


def audit(
    config: Config,
    data: Data = None,
    gates: Annotated[int, typer.Option(help="Daylight gates to probe in each window, beside its first gate.")] = 2,
    address: Address = None,
    changes: Changes = None,
) -> None:
    """Look for look-ahead. Exits 1 and names what moved, if it finds any."""
    from fdrl.audit.experiment import run_audit
    from fdrl.settings.config_files import parse_changes

    result = run_audit(config, data=data, gates=gates, address=address, changes=parse_changes(changes or []))
    where = f"{result.gates} gates" + (" of simulated data" if result.simulated else "")
    if not result.leaks:
        print(f"No look-ahead found at {where}: no forecast, feature, weight or decision moved.")
        return
    print(f"LOOK-AHEAD at {len({leak.gate for leak in result.leaks})} of {where}. These moved with unknown data:")
    for what in dict.fromkeys(leak.what for leak in result.leaks):
        own = [leak for leak in result.leaks if leak.what == what]
        zones = ", ".join(sorted({leak.zone for leak in own}))
        print(f"  {what}, in {zones}; first by the gate at {min(leak.gate for leak in own):%Y-%m-%d %H:%M} UTC")
    raise typer.Exit(1)
