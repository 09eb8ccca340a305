# `park`, with a battery of 5 MW and 10 MWh.
extends: park
plant:
  battery: {power_mw: 5, energy_mwh: 10}
