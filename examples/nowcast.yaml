extends: recommended
plugins: [nowcast.py]
columns: {satellite_mw: gate}
seeds: 2
windows: {first_test: 2024-05-01, months: 2, count: 1}
variants: [single, nowcast]
variant_changes:
  nowcast:
    forecast: {pv: nowcast}
    policy: {sharing: single, features: [expected_edge, gap_size, gap_sign, satellite_agrees]}
