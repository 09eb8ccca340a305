# A small study of `hybrid` on four simulated zones, with a variant that `fdrl transfer` can start from.
extends: hybrid
simulate: true
simulation: {start: 2025-03-01, end: 2025-10-01}
seeds: 2
windows: {first_test: 2025-07-01, dates: preferred, months: 3, count: 1}
variants: [fdrl, single]
