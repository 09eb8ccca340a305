"""From the publishers' services to a market table."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from zones.errors import InputError, RunError, suggestion
from zones.evaluation.windows import local_midnight
from zones.market.columns import GATE_MINUTES
from zones.market.table import CENTRAL_EUROPEAN_TIME, Span
from zones.reading.grid import grid_of_records
from zones.reading.options import ReadOptions
from zones.reading.sheet import Sheet
from zones.sources.merge import ImportResult, check_choices, merge
from zones.sources.places import PLACES
from zones.sources.series import Source
from zones.sources.services import energinet, entsoe, esett, weather
from zones.sources.services.downloads import Cache, Download
from zones.sources.services.http import PatientSession, ServiceError
from zones.sources.services.keys import ENTSOE_TOKEN, OPEN_METEO_KEY, secret, secrets_unlogged, without_secrets
from zones.sources.services.weather import NON_COMMERCIAL

SERVICES = ("energinet", "esett", "entsoe")
WEATHER = {"era5": weather.era5_downloads, "dmi": weather.dmi_downloads}
EARLIEST_DAY = date(2000, 1, 1)


def fetch_table(
    zones: Sequence[str],
    first_day: str | date,
    last_day: str | date,
    *,
    services: Sequence[str] = (),
    weather: Sequence[str] = (),
    period_minutes: int | None = None,
    plant_mw: float | None = None,
    gate_minutes: int = GATE_MINUTES,
    forecast_1h: bool = False,
    cache: str | Path | None = None,
    progress: Callable[[str], None] = lambda line: None,
) -> ImportResult:
    """Download a market table. A failure raises RunError, and the same call then resumes.

    Args:
        zones: Bidding zones, like DK1.
        first_day: The first local day of delivery.
        last_day: The last, which is included.
        services: Of `energinet`, `esett` and `entsoe`. By default all, though ENTSO-E only if ENTSOE_API_KEY is set.
        weather: Of `dmi` and `era5`. By default, none.
        period_minutes: 60 or 15. With 15, Danish output and forecasts come from Energinet's 5-minute series.
        plant_mw: Scales zone totals to a plant of this size.
        gate_minutes: Values that come later than this before delivery are dropped.
        forecast_1h: Whether to take Energinet's 1 h forecast, although it comes out around the gate.
        cache: The folder that keeps what was fetched. By default, ~/.cache/fdrl.
        progress: Gets a line for each download.
    """
    check_choices(period_minutes, plant_mw, gate_minutes)
    zones = list(dict.fromkeys(zone.upper() for zone in zones))
    span = _span(first_day, last_day)
    downloads = _plan(zones, span, services, weather, forecast_1h, period_minutes)
    store = Cache(cache)
    sources: dict[str, Source] = {download.name: Source(download.name, "fetched") for download in downloads}
    # In order of time, a dataset's calls lie far apart, and Energinet limits them per dataset.
    with secrets_unlogged(), PatientSession(progress) as session:
        for count, download in enumerate(sorted(downloads, key=lambda one: one.span.start), 1):
            days = f"{download.span.start.tz_convert(CENTRAL_EUROPEAN_TIME):%Y-%m-%d}"
            source = _fetch(
                download, store, session, progress, f"[{count}/{len(downloads)}] {download.name} from {days}"
            )
            sources[download.name].series += source.series
            sources[download.name].warnings += source.warnings
    result = merge(list(sources.values()), zones, period_minutes, plant_mw, gate_minutes)
    hints = [NON_COMMERCIAL] if "era5" in weather and not secret(OPEN_METEO_KEY) else []
    if not secret(ENTSOE_TOKEN) and any(zone not in energinet.DANISH for zone in zones):
        hints.append(f"Only ENTSO-E has PV forecasts outside Denmark. Set {ENTSOE_TOKEN} to its token, which is free.")
    return replace(result, warnings=[*result.warnings, *hints])


def _span(first_day: str | date, last_day: str | date) -> Span:
    try:
        first, last = (date.fromisoformat(str(day)) for day in (first_day, last_day))
    except ValueError:
        raise InputError(f"'{first_day}' to '{last_day}' are not both dates. Write them like 2024-06-01.") from None
    tomorrow = date.today() + timedelta(days=1)
    if not EARLIEST_DAY <= first <= min(last, tomorrow):
        raise InputError(f"--from {first} must lie between {EARLIEST_DAY} and tomorrow, and not after --to {last}.")
    end = min(last, tomorrow) + timedelta(days=1)
    return Span(local_midnight(first, CENTRAL_EUROPEAN_TIME), local_midnight(end, CENTRAL_EUROPEAN_TIME))


def _plan(
    zones: Sequence[str],
    span: Span,
    services: Sequence[str],
    skies: Sequence[str],
    forecast_1h: bool,
    period_minutes: int | None,
) -> list[Download]:
    """In order of trust. A zone's output comes from one service only, as their totals differ in level."""
    if not zones:
        raise InputError("No zone was given. Give some, like --zones DK1,DK2.")
    if "nordpool" in services:
        raise InputError("Nord Pool has no open history. Export its statistics, and use `fdrl data import`.")
    for kind, names, valid in (("zone", zones, PLACES), ("service", services, SERVICES), ("weather", skies, WEATHER)):
        for name in names:
            if name not in valid:
                raise InputError(f"The {kind} '{name}' cannot be fetched. {suggestion(name, valid)}")
    if "entsoe" in services and not secret(ENTSOE_TOKEN):
        raise InputError(f"ENTSO-E needs a token, which is free on request. Put it in {ENTSOE_TOKEN}.")
    if "dmi" in skies and not set(zones) & set(energinet.DANISH):
        raise InputError("DMI has stations only in Denmark. Use --weather era5.")
    services = services or [name for name in SERVICES if name != "entsoe" or secret(ENTSOE_TOKEN)]
    planned, others = [], list(zones)
    if "energinet" in services:
        planned += energinet.downloads(zones, span, forecast_1h, period_minutes)
        others = [zone for zone in zones if zone not in energinet.DANISH]
    if "esett" in services:
        planned += esett.downloads(zones, span, production_zones=others)
    if "entsoe" in services:
        planned += entsoe.downloads(others, span, production_zones=[] if "esett" in services else others)
    return planned + [download for name in dict.fromkeys(skies) for download in WEATHER[name](zones, span)]


def _fetch(
    download: Download, cache: Cache, session: PatientSession, progress: Callable[[str], None], label: str
) -> Source:
    cached = cache.load(download)
    progress(label if cached is None else f"{label} (cached)")
    try:
        records = download.get(session) if cached is None else cached
        source = Source(download.name)
        if records:
            source = download.read(Sheet(download.name, grid_of_records(records), ReadOptions(decimal="point")))
    except (ServiceError, InputError) as error:
        raise _failure(download, cache, str(error).rstrip(".")) from None
    except (KeyError, TypeError, ValueError, AttributeError):
        raise _failure(download, cache, "its reply is not in the documented form") from None
    if cached is None:
        cache.save(download, records)
    return source


def _failure(download: Download, cache: Cache, cause: str) -> RunError:
    return RunError(
        f"{download.service} failed on {download.dataset}: {without_secrets(cause)}. "
        f"What was fetched is kept in {cache.folder}. "
        "Run the command again to resume, or leave the service out (--services, --weather)."
    )
