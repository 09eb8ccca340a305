"""Decisions as a table, CSV or JSON, and a policy file in words."""

import csv
import io
import json
from collections.abc import Sequence
from typing import Any

from zones.escaping import inert_cell
from zones.policy.contents import Contents
from zones.policy.explanation import Term
from zones.policy.live.decision import Decision
from zones.policy.live.gates import stamp

ASSUMED_BOOKS = "Where the book is traded or proxy, the limit rests on an assumed spread, and not on a live quote."


def as_json(decisions: Sequence[Decision]) -> str:
    rows = [
        _fields(decision)
        | {
            "order_mw": decision.order_mw,
            "terms": [term._asdict() for term in decision.terms],
            "warnings": [caution._asdict() for caution in decision.warnings],
        }
        for decision in decisions
    ]
    return json.dumps(rows, indent=2)


def as_csv(decisions: Sequence[Decision]) -> str:
    rows = [
        _fields(decision)
        | {"why": _terms(decision), "warnings": " ".join(dict.fromkeys(caution.kind for caution in decision.warnings))}
        | {"order_mw": decision.order_mw}  # last, for programs that read the earlier columns by position
        for decision in decisions
    ]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows([inert_cell(cell) for cell in row.values()] for row in rows)
    return text.getvalue().removesuffix("\n")


def as_table(decisions: Sequence[Decision]) -> str:
    rows = [("time", "zone", "side", "order", "order_mw", "limit_price", "book", "status")]
    for each in decisions:
        limit_price = "" if each.limit_price is None else f"{each.limit_price:.2f}"
        order = f"{each.order:.3f}", f"{each.order_mw:.3f}"
        rows.append((stamp(each.time), _shown(each.zone), each.side, *order, limit_price, each.book or "", each.status))
    label = " (SIMULATED)" if decisions[0].simulated else ""
    gate = f" for the gate at {stamp(decisions[0].gate)}" if decisions[0].gate else ""
    lines = [f"Orders{gate}{label}: in MWh and in MW, sales positive, at EUR/MWh."]
    lines += ["", *_aligned(rows, right=(3, 4, 5)), ""]
    for each in decisions:
        if each.reason:
            lines.append(_shown(f"{each.zone}: no order. {each.reason}"))
        if each.terms:
            wish = f"the forecast gap is {each.gap:+.3f} MWh, and the policy recommends {each.recommendation:+.3f}:"
            lines.append(_shown(f"{each.zone}: {wish}"))
            lines += _aligned([("", f"{term.mwh:+.3f}", _named(term), term.meaning) for term in each.terms], right=(1,))
    if any(each.order and each.book != "quoted" for each in decisions):
        lines += ["", ASSUMED_BOOKS]
    return "\n".join(lines)


def warning_lines(decisions: Sequence[Decision]) -> list[str]:
    """Each warning once, with its zones."""
    zones: dict[str, list[str]] = {}
    for decision in decisions:
        for caution in decision.warnings:
            zones.setdefault(caution.message, []).append(decision.zone)
    return [_shown(f"Warning ({', '.join(names)}): {message}") for message, names in zones.items()]


def policy_summary(contents: Contents) -> str:
    seeds = f"seed {contents.seeds[0]}" if len(contents.seeds) == 1 else f"the average of {len(contents.seeds)} seeds"
    label = ", trained on SIMULATED data" if contents.simulated else ""
    rows = [("zone", "window", "trained from", "until", "days", "book")]
    for name, zone in contents.zones.items():
        span = stamp(zone.trained_from), stamp(zone.trained_until), str(zone.training_days)
        rows.append((_shown(name), str(zone.window or "refit"), *span, ", ".join(zone.baseline.books)))
    latest = max(zone.replace_by for zone in contents.zones.values())
    notes = [
        f"{name} has an older policy than the others, as its data ends earlier."
        for name, zone in contents.zones.items()
        if (latest - zone.replace_by).days > 0
    ]
    notes += [f"{name} is left out: {reason}." for name, reason in contents.left_out.items()]
    if not any(zone.window for zone in contents.zones.values()):
        notes.append(
            "No backtest has seen these weights. They were trained on all of the table, and the study's policies only "
            "on the span before each test, as limited by windows.train_months."
        )
    if versions := dict.fromkeys(code for zone in contents.zones.values() for code in zone.trained_by):
        notes.append(f"Trained by {' and '.join(versions)}.")
    return "\n".join([f"Variant {contents.variant}, {seeds}{label}.", "", *_aligned(rows, (4,)), *map(_shown, notes)])


def _fields(decision: Decision) -> dict[str, Any]:
    names = "zone", "side", "order", "limit_price", "status", "reason", "gap", "recommendation", "book", "simulated"
    return {"time": stamp(decision.time)} | {name: getattr(decision, name) for name in names}


def _named(term: Term) -> str:
    return term.name if term.value is None else f"{term.name} = {term.value:.4g}"


def _terms(decision: Decision) -> str:
    return "; ".join(f"{term.name} {term.mwh:+.4f} MWh" for term in decision.terms)


def _shown(text: str) -> str:
    """A terminal would obey control characters in a zone's name."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def _aligned(rows: Sequence[Sequence[str]], right: Sequence[int]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join((cell.rjust if at in right else cell.ljust)(widths[at]) for at, cell in enumerate(row)).rstrip()
        for row in rows
    ]
