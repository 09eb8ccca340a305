# `hybrid` with a real day-ahead bid, made at noon the day before, and with the fees that a country sets.
# docs/plant.md says how it bids.
extends: hybrid
plant:
  bid: {enabled: true}
tariffs: {day_ahead_fee: 0.055, volume_fee: null}
windows: {first_test: 2025-12-01, count: 4}
simulation: {market: today}  # used only with `simulate: true`
