"""Bids in the shape of the curve orders of Nord Pool's Auction API, where buying is positive."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import AwareDatetime, BaseModel, ConfigDict, ValidationError, model_validator

from zones.errors import InputError
from zones.policy.live.bidding import DayAheadBid
from zones.policy.live.gates import stamp

LARGEST_REPLY_MB = 20


class _Reply(BaseModel):
    """Names are matched in any letter case, and further fields are ignored."""

    model_config = ConfigDict(alias_generator=lambda name: name.replace("_", ""), coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _lower_case(cls, fields: Any) -> Any:
        return {key.lower(): value for key, value in fields.items()} if isinstance(fields, dict) else fields


class _Contract(_Reply):
    id: str
    delivery_start: AwareDatetime
    delivery_end: AwareDatetime


class _Area(_Reply):
    area_code: str
    contracts: list[_Contract]


class _Currency(_Reply):
    currency_code: str
    min_price: float
    max_price: float


class AuctionReply(_Reply):
    """What `GET /auctions/{id}` says of one auction."""

    id: str
    currencies: list[_Currency]
    contracts: list[_Area]

    @classmethod
    def read(cls, path: str | Path) -> Self:
        remedy = "Give Nord Pool's reply to GET /auctions/{id}, as JSON."
        if not Path(path).is_file() or Path(path).stat().st_size > LARGEST_REPLY_MB * 1e6:
            raise InputError(f"{path} is no file, or is larger than {LARGEST_REPLY_MB} MB. {remedy}")
        try:
            return cls.model_validate(json.loads(Path(path).read_bytes()))
        except ValidationError as error:
            first = error.errors()[0]
            cause = f"{'.'.join(map(str, first['loc'])) or 'its top'}: {first['msg']}"
        except (ValueError, RecursionError) as error:
            cause = str(error)
        raise InputError(f"{path} describes no auction ({cause}). {remedy}")

    @property
    def price_limits(self) -> tuple[float, float]:
        for currency in self.currencies:
            if currency.currency_code.upper() == "EUR":
                return currency.min_price, currency.max_price
        raise InputError(f"The auction {self.id} has no price limits in EUR, and bids are in EUR/MWh.")

    def contract_ids(self, area: str, starts: Sequence[pd.Timestamp], length: pd.Timedelta) -> list[str]:
        ids = {
            (contract.delivery_start.timestamp(), contract.delivery_end - contract.delivery_start): contract.id
            for each in self.contracts
            if each.area_code == area
            for contract in each.contracts
        }
        for start in starts:
            if (start.timestamp(), length) not in ids:
                raise InputError(
                    f"The auction {self.id} has no contract of {length.seconds // 60} minutes in {area} from "
                    f"{stamp(start)}. Give the auction for that delivery day, and check the setting `bidding_zones`."
                )
        return [ids[start.timestamp(), length] for start in starts]


def curve_orders(
    bids: Sequence[DayAheadBid], portfolio: str | None = None, auction: AuctionReply | None = None
) -> list[dict[str, Any]]:
    """One for each bidding zone, as a portfolio may have only one there. So parks that share a zone are added up.

    Without `auction` the ids are null, and each curve names its delivery period instead.
    """
    by_area: dict[str, list[DayAheadBid]] = {}
    for bid in bids:
        if bid.status == "ok":
            by_area.setdefault(bid.bidding_zone or bid.zone, []).append(bid)
    return [
        {
            "auctionId": auction and auction.id,
            "portfolio": portfolio,
            "areaCode": area,
            "comment": "SIMULATED. Do not send." if any(bid.simulated for bid in own) else f"fdrl {own[0].day}",
            "curves": _curves(area, own, auction),
        }
        for area, own in by_area.items()
    ]


def _curves(area: str, bids: Sequence[DayAheadBid], auction: AuctionReply | None) -> list[dict[str, Any]]:
    periods = dict(list(pd.concat(bid.points.assign(zone=bid.zone) for bid in bids).groupby("time")))
    length = pd.Timedelta(minutes=bids[0].period_minutes or 0)
    heads: list[dict[str, str | None]] = [
        {"contractId": None, "deliveryStart": stamp(start), "deliveryEnd": stamp(start + length)} for start in periods
    ]
    if auction:
        heads = [{"contractId": name} for name in auction.contract_ids(area, list(periods), length)]
    return [head | {"curvePoints": _bought(points)} for head, points in zip(heads, periods.values(), strict=True)]


def _bought(points: pd.DataFrame) -> list[dict[str, float]]:
    prices = np.unique(points.price)
    sold_mw = np.sum([np.interp(prices, curve.price, curve.mw) for _, curve in points.groupby("zone")], axis=0)
    volumes_mw = 0.0 - sold_mw.round(9)
    return [{"price": price, "volume": mw} for price, mw in zip(prices.tolist(), volumes_mw.tolist(), strict=True)]
