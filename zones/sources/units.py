"""Units in headers and cells, and their conversion to the market table's."""

import re
import unicodedata

# How many of each unit make one of the table's. Energy is per hour of the period.
UNITS_IN_ONE = {
    "MW": {"W": 1e6, "kW": 1e3, "MW": 1.0, "GW": 1e-3, "Wh": 1e6, "kWh": 1e3, "MWh": 1.0, "GWh": 1e-3},
    "EUR/MWh": {"EUR/MWh": 1.0, "EUR": 1.0, "EUR/kWh": 1e-3, "ct/kWh": 0.1},
    "W/m²": {"W/m2": 1.0, "kW/m2": 1e-3, "Wh/m2": 1.0, "kWh/m2": 1e-3},
}
_SPELLINGS = {unit.lower(): unit for units in UNITS_IN_ONE.values() for unit in units}
_CURRENCY = "eur|dkk|sek|nok|gbp|usd|chf|pln|czk|huf|kr|øre|öre"
_UNIT = (
    rf"(?:{_CURRENCY}|ct|ore)[/ ][km]wh|[a-zøö£$]+/[km]wh|{_CURRENCY}"
    r"|[kmg]?wh?(?:/(?:m2|kwp|h))?|[km]var?h?|[km]?j/m2"
)
_SYNONYMS = (
    (r"€|\beuros?\b", "eur"),
    (r" per | ?/ ?", "/"),
    (r"\b(?:c|cents?|snt)/", "ct/"),
    (r"m\^2", "m2"),
    (r"\b([kmg]) (wh?)\b", r"\1\2"),
    (r"\b(?:(k)ilo|(m)ega)?watts?[ -]?(?:(h)ours?)?\b", r"\1\2w\3 "),
)


def as_unit(text: str) -> str:
    """The unit, if the text is nothing else."""
    plain = _plain(text).strip(" ()[].")
    return _spelling(plain) if re.fullmatch(_UNIT, plain) else ""


def unit_in(header: str, only_if_sure: bool = False) -> str:
    """The last unit in brackets, else the last elsewhere. "Park 10 MW" and "Roof W" are not sure to name one."""
    plain = _plain(header)
    found = list(re.finditer(rf"(?<![^\W_])(?:{_UNIT})(?![^\W_])|(?<=[(\[])%", plain))
    bracketed = [one for one in found if re.search(r"[(\[][^)\]]*$", plain[: one.start()])]
    alone = [one for one in found if one[0] == plain.split("\n")[-1].strip()]
    sure = [one for one in found if one[0] != "w" and not re.search(r"\d $", plain[: one.start()])]
    last = [one for one in found if one[0] != "w" or not plain[one.end() :].strip() or "watt" in header.lower()]
    chosen = bracketed or alone or sure or ([] if only_if_sure else last)
    return _spelling(chosen[-1][0]) if chosen else ""


def is_energy(unit: str) -> bool:
    return bool(re.fullmatch(r"[kMG]?Wh(/m2)?", unit))


def fits(given: str, stated: str) -> bool:
    """A header may name only one half of a price's unit."""
    return stated == given or ("/" in given and stated in given.replace("ct/", "EUR/").split("/"))


def _plain(text: str) -> str:
    text = re.sub(r"(?<=[a-z]{2})(?=[KMG][Ww]|kW|(?<!k)Wh|EUR|DKK|SEK|NOK)", " ", unicodedata.normalize("NFKC", text))
    text = text.lower().replace("_", " ")
    for pattern, replacement in _SYNONYMS:
        text = re.sub(pattern, replacement, text)
    return text


def _spelling(unit: str) -> str:
    unit = unit.replace(" ", "/").replace("wh/h", "w")
    return _SPELLINGS.get(unit) or unit.upper().replace("WH", "Wh").replace("KW", "kW")
