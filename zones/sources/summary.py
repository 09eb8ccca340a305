"""What an import or a fetch took from each source, and how it read it, as text."""

from zones.market.columns import GATE_COLUMN, SIMULATED
from zones.sources.merge import ImportResult


def describe(result: ImportResult) -> str:
    lines = []
    for source, kind in result.kinds.items():
        lines.append(f"{source} ({kind})")
        if source in result.clocks:
            lines.append(f"  {result.clocks[source]}")
        taken = [one for one in result.taken if one.source == source]
        lines += [
            f"  {one.zone:<5} {f'{one.column} {one.part}':<26}{len(one.values):>9,} periods, "
            f"{one.values.index[0]:%Y-%m-%d %H:%M} to {one.values.index[-1]:%Y-%m-%d %H:%M} UTC"
            + (f"; read in {one.unit}" if one.unit else "")
            for one in taken
        ] or ["  nothing taken"]
    lines.append("")
    lines += [f"Note: {note}" for note in result.notes]
    lines += [f"Warning: {warning}" for warning in result.warnings]
    lines += [
        f"Incomplete: {zone} lacks {', '.join(columns)}. A study needs them, or must leave the zone out."
        for zone, columns in result.missing.items()
    ]
    table = result.table
    gate = f", for a gate {table[GATE_COLUMN].min():g} minutes before delivery" if GATE_COLUMN in table else ""
    label = ", with SIMULATED data" if SIMULATED in table else ""
    zones = ", ".join(table["zone"].unique())
    lines.append(f"The table has {len(table):,} periods of {result.period_minutes} minutes in {zones}{gate}{label}.")
    return "\n".join(lines)
