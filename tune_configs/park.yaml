# A park that can curtail, in the 15-minute market. docs/results.md says how these values were chosen.
seeds: 5
windows: {first_test: 2025-05-01, months: 1, count: 5, train_months: 12}
publication: {imbalance_delay_minutes: 30}
plant: {curtail: true}
forecast: {inputs: meter}
policy:
  sharing: pooled
  features: [expected_edge, quote_favours, gap_sign]
  delivery_features: [last_direction]
training:
  action: edge
  initial_std: 1.0
  baseline: mean_action
  actor_lr: 0.01
  minibatch: 1024
  entropy: 0.0
  l2: 0.005
  mlp_l2: 0.3
  hidden_units: 8
  critic_units: 8
  cvar: {weight: 0}
  reward: {edge_clip: 150}
