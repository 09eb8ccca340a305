"""Decisions as a table, CSV or JSON, and a policy file in words."""

import csv
import io
import json
from collections.abc import Iterator, Sequence
from typing import Any

from zones.escaping import inert_cell
from zones.policy.contents import Contents
from zones.policy.explanation import NOTABLE_SHARE, MoneyTerm, Reason, Term
from zones.policy.live.bidding import DayAheadBid
from zones.policy.live.decision import Decision, PlantDecision
from zones.policy.live.gates import stamp

ASSUMED_BOOKS = "Where the book is traded or proxy, the limit rests on an assumed spread, and not on a live quote."


def as_json(decisions: Sequence[Decision]) -> str:
    rows = [
        _fields(decision)
        | {
            "order_mw": decision.order_mw,
            "terms": [term._asdict() for term in decision.terms],
            "warnings": [caution._asdict() for caution in decision.warnings],
            "reasons": [
                reason._asdict() | {"terms": [term._asdict() for term in reason.terms]} for reason in decision.reasons
            ],
        }
        | _plant_fields(decision)
        | {"order_id": decision.order_id}
        for decision in decisions
    ]
    return json.dumps(rows, indent=2)


def as_csv(decisions: Sequence[Decision]) -> str:
    rows = [
        _fields(decision)
        | {"why": _why(decision), "warnings": " ".join(dict.fromkeys(caution.kind for caution in decision.warnings))}
        | {"order_mw": decision.order_mw}  # new columns come last, for programs that read by position
        | _plant_fields(decision)
        | {"order_id": decision.order_id}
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
        rows.append((stamp(each.time), shown(each.zone), each.side, *order, limit_price, each.book or "", each.status))
    label = " (SIMULATED)" if decisions[0].simulated else ""
    gate = f" for the gate at {stamp(decisions[0].gate)}" if decisions[0].gate else ""
    lines = [f"Orders{gate}{label}: in MWh and in MW, sales positive, at EUR/MWh."]
    lines += ["", *aligned(rows, right=(3, 4, 5)), ""]
    for each in decisions:
        if each.reason:
            lines.append(shown(f"{each.zone}: no order. {each.reason}"))
        if each.order_id:
            lines.append(shown(f"{each.zone}: the order's id is {each.order_id}."))
        if _has_volume_terms(each):
            wish = f"the forecast gap is {each.gap:+.3f} MWh, and the policy recommends {each.recommendation:+.3f}:"
            lines.append(shown(f"{each.zone}: {wish}"))
            terms = [("", f"{term.mwh:+.3f}", _named(term), term.meaning) for term in _notable_volumes(each)]
            lines += aligned(terms, right=(1,))
        if each.plant:
            lines += [shown(f"{each.zone}: {line}") for line in _plant_lines(each.plant, each.status)]
        for reason in _at_stake(each):
            lines.append(shown(f"{each.zone}, {reason.choice}: {reason.text}"))
            terms = [("", f"{term.eur_per_mwh:+.2f}", _named(term), term.meaning) for term in _notable(reason)]
            lines += aligned(terms, right=(1,)) if len(terms) > 1 else []  # the sentence has told the first
    if any(each.order and each.book != "quoted" for each in decisions):
        lines += ["", ASSUMED_BOOKS]
    return "\n".join(lines)


def warning_lines(decisions: Sequence[Decision | DayAheadBid]) -> list[str]:
    """Each warning once, with its zones."""
    zones: dict[str, list[str]] = {}
    for decision in decisions:
        for caution in decision.warnings:
            zones.setdefault(caution.message, []).append(decision.zone)
    return [shown(f"Warning ({', '.join(names)}): {message}") for message, names in zones.items()]


def policy_summary(contents: Contents) -> str:
    seeds = f"seed {contents.seeds[0]}" if len(contents.seeds) == 1 else f"the average of {len(contents.seeds)} seeds"
    what = f"Variant {contents.variant}, {seeds}" if contents.seeds else f"The rule {contents.variant}"
    label = ", trained on SIMULATED data" if contents.simulated else ""
    rows = [("zone", "window", "trained from", "until", "days", "book")]
    for name, zone in contents.zones.items():
        span = stamp(zone.trained_from), stamp(zone.trained_until), str(zone.training_days)
        rows.append((shown(name), str(zone.window or "refit"), *span, ", ".join(zone.baseline.books)))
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
    return "\n".join([f"{what}{label}.", "", *aligned(rows, (4,)), *map(shown, notes)])


def _fields(decision: Decision) -> dict[str, Any]:
    names = "zone", "side", "order", "limit_price", "status", "reason", "gap", "recommendation", "book", "simulated"
    return {"time": stamp(decision.time)} | {name: getattr(decision, name) for name in names}


def _plant_fields(decision: Decision) -> dict[str, Any]:
    return decision.plant.fields() if decision.plant else {}


def _plant_lines(plant: PlantDecision, status: str) -> Iterator[str]:
    if plant.battery_reason and plant.plan and plant.battery_status != status:
        yield f"no battery order. {plant.battery_reason}"
    if plan := plant.plan:
        park = "the park is off" if plan.park_off else f"the park delivers {plan.park_mw:.3f} MW"
        battery = f", and the battery delivers {plan.battery_mw:+.3f} MW" if plant.battery_status else ""
        left = "" if plant.planned_charge_mwh is None else f", which leaves {plant.planned_charge_mwh:.3f} MWh"
        yield f"plan: {plan.sold_mw:.3f} MW sold in all; {park}{battery}{left}."
    if not (now := plant.controller):
        yield "no setting for the controller."
        return
    parts = [f"park {now.park_mw:.3f} MW"]
    if plant.battery_status:
        parts += [f"battery {now.battery_mw:+.3f} MW", f"store {now.store_mw:.3f}", f"cover {now.cover_mw:.3f}"]
    held_back = f"hold back {now.held_back_mw:.3f}" if now.held_back_mw else "do not curtail"
    yield f"controller from {stamp(now.time)}: {', '.join(parts)}, {'curtail' if now.curtail else held_back}."


def _has_volume_terms(decision: Decision) -> bool:
    """Where the gap is closed for its gain in money, that reason says it all."""
    in_money = any(reason.choice == "gap" for reason in decision.reasons)
    plan = decision.plant.plan if decision.plant else None
    return bool(decision.terms) and not in_money and not (plan and plan.park_off)


def _at_stake(decision: Decision) -> list[Reason]:
    return [reason for reason in decision.reasons if reason.decided_by]


def _notable(reason: Reason) -> list[MoneyTerm]:
    return [term for term in reason.terms if term.name in reason.decided_by and round(term.eur_per_mwh, 2)]


def _notable_volumes(decision: Decision) -> list[Term]:
    least_mwh = NOTABLE_SHARE * max((abs(term.mwh) for term in decision.terms), default=0.0)
    return [term for term in decision.terms if abs(term.mwh) >= least_mwh and round(term.mwh, 3)]


def _named(term: Term | MoneyTerm) -> str:
    return term.name if term.value is None else f"{term.name} = {term.value:.4g}"


def _why(decision: Decision) -> str:
    parts = ["; ".join(f"{term.name} {term.mwh:+.4f} MWh" for term in _notable_volumes(decision))]
    parts *= _has_volume_terms(decision)
    for reason in _at_stake(decision):
        terms = "; ".join(f"{term.name} {term.eur_per_mwh:+.2f}" for term in _notable(reason))
        parts.append(f"{reason.text} ({terms})" if terms else reason.text)
    return " | ".join(parts)


def shown(text: str) -> str:
    """A terminal would obey control characters in a zone's name."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def aligned(rows: Sequence[Sequence[str]], right: Sequence[int]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join((cell.rjust if at in right else cell.ljust)(widths[at]) for at, cell in enumerate(row)).rstrip()
        for row in rows
    ]
