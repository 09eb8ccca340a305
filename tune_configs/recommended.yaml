# The policy to deploy: one pooled linear head that decides how much of the forecast gap to close.
# docs/results.md says how these values were chosen.
seeds: 5
windows: {first_test: 2023-01-01, dates: preferred, months: 6, count: 4, train_months: 24}
execution: {fill: cross}
orders: {alpha: 0.01, beta: 0, kappa: 1000, lot_mw: 0.1}
forecast: {inputs: extended, money_weight: 1}
policy:
  sharing: pooled
  features:
    - expected_edge
    - premium_favours
    - direction_favours
    - day_favours
    - system_favours
    - quote_favours
    - ramp_favours
    - price_favours
    - meter_agrees
    - portfolio_agrees
    - gap_size
    - gap_sign
    - forecast
training:
  action: share
  initial_action: 1.0
  initial_std: 1.0
  baseline: mean_action
  days: 60
  lr: 0.00115
  entropy_coeff: 0.0
  l2: 0.005
  mlp_l2: 0.3
  hidden_units: 8
  critic_units: 8
  cvar: {weight: 0}
  reward: {edge_clip: 150}

# `fdrl transfer` starts from policies that saw one zone only.
variants: [fdrl, single]
variant_changes:
  single: {policy: {sharing: single}}
  # For tables with many years. Add it to `variants` to run it.
  long: {training: {iterations: 120, days: 240, minibatch_size: 1024}}

# `fdrl sweep recommended` searches on the last three quarters before the first test window.
sweep:
  search: optuna
  candidates: 48
  batch: 16
  keep: 0.7
  windows: 3
  months: 3
  seeds: 2
  min_linear_share: 0.85
  space:
    forecast.money_weight: {choices: [0, 0.5, 1]}
    training.days: {choices: [60, 120]}
    training.lr: {low: 0.0005, high: 0.005, log: true}
    training.initial_action: {choices: [0.5, 1.0, 1.5]}
    training.initial_std: {choices: [0.3, 0.6, 1.0]}
    training.l2: {low: 0.001, high: 0.1, log: true}
    training.half_life_days: {choices: [null, 180]}
    training.reward.edge_clip: {choices: [75, 150, 300, null]}
    training.cvar: {choices: [{weight: 0}, {weight: 0.1, of: uplift}, {weight: 0.1, of: result}]}
