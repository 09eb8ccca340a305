"""A market in which everything not yet known at a moment is different."""

from dataclasses import replace

import numpy as np
import pandas as pd

from zones.market.columns import Publication
from zones.market.gate import published_at
from zones.market.table import Market, align


def scrambled(market: Market, moment: pd.Timestamp, publication: Publication, random: np.random.Generator) -> Market:
    """Unknown cells get other cells' values, stretched, or go blank. So ranks, moments and gaps all change."""
    tables = []
    for zone in market.values():
        frame = zone.frame.copy()
        for column in frame:
            values, unknown = zone.values(column).copy(), published_at(zone, column, publication) > moment
            others = random.choice(values[np.isfinite(values)], unknown.sum())
            if column != "regulation_direction":
                others = others * random.uniform(1.5, 2.5, len(others)) + random.uniform(0.1, 0.2, len(others))
            values[unknown] = np.where(random.random(len(others)) < 0.05, np.nan, others)
            frame[column] = values
        tables.append(frame.rename_axis("time").reset_index().assign(zone=zone.zone, simulated=zone.simulated))
    other = align(pd.concat(tables), timezones={name: zone.timezone for name, zone in market.items()}, required=())
    return {name: replace(zone, first_commitment=market[name].first_commitment) for name, zone in other.items()}
