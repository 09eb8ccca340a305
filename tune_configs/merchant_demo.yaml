# What `make demo` runs: `merchant` on three simulated zones, with a variant that `fdrl transfer` can start from.
extends: merchant
simulate: true
simulation: {start: 2026-04-01, end: 2026-08-01}
zones: [DK2, SE3, SE4]
seeds: 2
windows: {first_test: 2026-06-01, dates: preferred, months: 2, count: 1}
variants: [fdrl, single]
