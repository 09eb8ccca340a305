"""One loopback server that answers as the data services are documented to. A price is its UTC hour plus a constant."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd

from zones.sources.layouts.esett import AREA_CODES

TOKEN = "made-up-token"
NEW_BALANCING, NEW_DAY_AHEAD = pd.Timestamp("2025-03-04T12:00Z"), pd.Timestamp("2025-09-30T22:00Z")
SOLAR_GROUPS = ("Lt10kW_MWh", "Ge10Lt40kW_MWh", "Ge40kW_MWh", "SelfConMWh")


def times(start, end, step):
    start, end = pd.to_datetime(start, utc=True), pd.to_datetime(end, utc=True)
    return [time for time in pd.date_range(start, end, freq=step) if time < end]


def energinet_values(dataset, time):
    return {
        "Elspotprices": time < NEW_DAY_AHEAD and {"SpotPriceEUR": 50 + time.hour},
        "DayAheadPrices": time >= NEW_DAY_AHEAD and {"DayAheadPriceEUR": 50 + time.hour},
        "RegulatingBalancePowerdata": time < NEW_BALANCING and {"ImbalancePriceEUR": 70 + time.hour},
        "ImbalancePrice": time >= NEW_BALANCING and {"ImbalancePriceEUR": 70 + time.hour},
        "Forecasts_Hour": {
            "ForecastType": "Solar",
            "ForecastDayAhead": 90,
            "ForecastIntraday": 91,
            "ForecastCurrent": 999,
        },
        "Forecasts_5Min": {
            "ForecastType": "Solar",
            "ForecastDayAhead": 200 + time.minute,
            "Forecast5Hour": 300 + time.minute,
            "Forecast1Hour": 999,
        },
        "ElectricityProdex5MinRealtime": {
            "SolarPower": 400 + time.minute,
            "OnshoreWindPower": 7,
            "OffshoreWindPower": 5,
        },
        "ProductionConsumptionSettlement": {f"SolarPower{group}": 25 for group in SOLAR_GROUPS},
    }[dataset]


def energinet(dataset, query):
    if query["timezone"] != "UTC" or len(query["start"]) > 16:
        return 400, {}
    name, step = ("TimeUTC", "15min") if dataset in ("DayAheadPrices", "ImbalancePrice") else ("HourUTC", "h")
    if "5Min" in dataset:
        name, step = "Minutes5UTC", "5min"
    if not query["sort"].startswith(name):
        return 400, {}
    records = [
        {name: f"{time:%Y-%m-%dT%H:%M:%S}", "PriceArea": zone, **values}
        for time in times(query["start"], query["end"], step)
        for zone in json.loads(query["filter"])["PriceArea"]
        if (values := energinet_values(dataset, time))
    ][int(query["offset"]) :][: int(query["limit"])]
    return 200, {"total": len(records), "records": records}


def esett(path, query, unsettled_from):
    if not query["start"].endswith(".000Z"):
        return 400, {}
    zone = next(zone for zone, code in AREA_CODES.items() if code == query["mba"])

    def values(time):
        if "EXP16" in path:
            return {"solar": 30.0, "wind": 100.0, "windOffshore": None}
        if time >= unsettled_from:
            return {"imblSalesPrice": 0.0, "upRegPrice": 0.0, "downRegPrice": 0.0, "imblSpotDifferencePrice": -50.0}
        return {"imblSalesPrice": 70 + time.hour, "upRegPrice": 70 + time.hour, "imblSpotDifferencePrice": 20}

    quarters = times(query["start"], query["end"], "15min")
    return 200, [{"timestampUTC": f"{time:%Y-%m-%dT%H:%M:%SZ}", "mba": zone, **values(time)} for time in quarters]


def entsoe(query):
    if query["securityToken"] != TOKEN:
        return 401, "<html>Unauthorized</html>"
    if query["documentType"] != "A69":
        return 200, "<Acknowledgement_MarketDocument><Reason><text>No matching data found</text></Reason>"
    start, end = (pd.to_datetime(query[name], utc=True) for name in ("periodStart", "periodEnd"))
    points = "".join(
        f"<Point><position>{n}</position><quantity>{100 + time.hour}</quantity></Point>"
        for n, time in enumerate(times(start, end, "h"), 1)
    )
    return 200, (
        "<GL_MarketDocument><TimeSeries><inBiddingZone_Domain.mRID>x</inBiddingZone_Domain.mRID>"
        "<curveType>A01</curveType><MktPSRType><psrType>B16</psrType></MktPSRType><Period><timeInterval>"
        f"<start>{start:%Y-%m-%dT%H:%MZ}</start><end>{end:%Y-%m-%dT%H:%MZ}</end></timeInterval>"
        f"<resolution>PT60M</resolution>{points}</Period></TimeSeries></GL_MarketDocument>"
    )


def open_meteo(query):
    if query.get("apikey", TOKEN) != TOKEN:
        return 400, {"error": True, "reason": f"The supplied API key {query['apikey']} is invalid."}
    hours = times(query["start_date"], f"{query['end_date']} 23:59", "h")
    hourly = {name: [time.hour for time in hours] for name in query["hourly"].split(",")}
    return 200, {"hourly": {"time": [f"{time:%Y-%m-%dT%H:%M}" for time in hours], **hourly}}


def dmi(query):
    stamps = pd.date_range(*query["datetime"].split("/"), freq="h" if "past1h" in query["parameterId"] else "10min")
    features = [{"properties": {"observed": f"{time:%Y-%m-%dT%H:%M:%SZ}", "value": time.hour}} for time in stamps]
    return 200, {"features": features[::-1][int(query["offset"]) :][: int(query["limit"])], "links": [{"rel": "next"}]}


class Services(ThreadingHTTPServer):
    """`faults` maps the end of a path to replies that come first: (status, body, headers), or None for silence."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.calls, self.queries, self.faults = [], [], {}
        self.unsettled_from = pd.Timestamp("2100-01-01T00:00Z")
        self.closing = threading.Event()

    def answer(self, path, query):
        self.calls.append(path)
        self.queries.append(query)
        for name, replies in self.faults.items():
            if path.endswith(name) and replies:
                return replies.pop(0)
        if path.startswith("/dataset/"):
            return *energinet(path.split("/")[-1], query), {}
        if path.startswith("/EXP"):
            return *esett(path, query, self.unsettled_from), {}
        return *{"api": entsoe, "archive": open_meteo, "items": dmi}[path.split("/")[-1]](query), {}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        reply = self.server.answer(url.path, dict(parse_qsl(url.query)))
        if reply is None:
            self.server.closing.wait()
            return
        status, body, headers = reply
        self.send_response(status)
        for name, value in (
            {"Content-Type": "text/xml" if isinstance(body, str) else "application/json"} | headers
        ).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())

    def log_message(self, *arguments):
        """Silent, as addresses hold the token."""
