"""Where the zones lie."""

from typing import NamedTuple

from zones.market.simulation.parameters import ZONES


class Place(NamedTuple):
    latitude: float
    longitude: float


PLACES = {zone: Place(parameters.latitude, parameters.longitude) for zone, parameters in ZONES.items()}
PLACES["NO5"] = Place(60.4, 5.3)  # Bergen; the simulator has no Norwegian zone
MID_NORDIC = Place(57.0, 13.0)  # stands in for other zones
