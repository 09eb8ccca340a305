# A park that can curtail, in the 15-minute market. Its policy learns corrections to the rule `rolling`, in EUR/MWh.
# docs/results.md says how these values were chosen.
seeds: 5
windows: {first_test: 2025-05-01, dates: preferred, months: 1, count: 5, train_months: 12}
publication: {imbalance_delay_minutes: 30}
plant: {curtail: true}
forecast: {price_inputs: extended}
simulation: {market: parks}  # used only with `simulate: true`
policy:
  sharing: pooled
  features: [gap_sign, quote_favours, expected_premium, quote_premium]
  delivery_features: [expected_premium]
training:
  action: edge
  initial_std: 0.4
  baseline: mean_action
  iterations: 10
  days: 150
  minibatch_size: 8192
  lr: 0.01
  entropy_coeff: 0.0
  l2: 0.005
  mlp_l2: 0.3
  hidden_units: 8
  critic_units: 8
  cvar: {weight: 0}
  reward: {edge_clip: 150}

# `fdrl transfer` starts from policies that saw one zone only: add `single` to `variants` first.
variant_changes:
  single: {policy: {sharing: single}}
