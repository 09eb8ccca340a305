"""The account of an import or a fetch, as text."""

from zones.market.columns import SIMULATED
from zones.sources.merge import ImportResult


def describe(joined: ImportResult) -> str:
    lines = []
    for source, kind in joined.kinds.items():
        lines.append(f"{source} ({kind})")
        taken = [one for one in joined.taken if one.source == source]
        lines += [
            f"  {one.zone:<5} {f'{one.column} {one.part}':<26}{len(one.values):>9,} periods, "
            f"{one.values.index[0]:%Y-%m-%d %H:%M} to {one.values.index[-1]:%Y-%m-%d %H:%M} UTC"
            for one in taken
        ] or ["  nothing taken"]
    lines.append("")
    lines += [f"Note: {note}" for note in joined.notes]
    lines += [f"Warning: {warning}" for warning in joined.warnings]
    lines += [
        f"Incomplete: {zone} lacks {', '.join(columns)}. A study needs them, or must leave the zone out."
        for zone, columns in joined.missing.items()
    ]
    table = joined.table
    label = ", with SIMULATED data" if SIMULATED in table else ""
    zones = ", ".join(table["zone"].unique())
    lines.append(f"The table has {len(table):,} periods of {joined.period_minutes} minutes in {zones}{label}.")
    return "\n".join(lines)
