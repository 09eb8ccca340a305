zones: null
seeds: 5
windows:
  first_test: '2024-06-01'
  dates: fixed
  months: 6
  count: 4
  train_months: 24
  min_train_days: 28
variants:
- fdrl
- single
simulate: false
simulation:
  market: paper
  start: null
  end: null
  seed: 0
  regime_change:
    start: null
    imbalance_memory: 1.0
    intraday_memory: 1.0
    intraday_link: 1.0
    pv_link: 0.0
common_columns: false
data:
  timezone: null
  date_order: null
  decimal: null
  ignore_columns: []
timezones: {}
gate_minutes: 60
publication:
  meter_delay_minutes: 0
  imbalance_delay_minutes: 120
raised_delays: {}
execution:
  fill: cross
  impact: 0.1
  half_spread: 1.5
  depth_mw: 20.0
  exchange_fee: 0.124
  imbalance_fee: null
orders:
  alpha: 0.01
  beta: 0.0
  kappa: 1000.0
  lot_mw: 0.1
  tick: 0.01
  capacity_mw: null
  order_cap_mw: null
  daily_cap_mwh: null
  stale_meter_hours: 3.0
  solver: closed_form
  solver_seconds: 10.0
plant:
  curtail: false
  grid_mw: null
  battery:
    power_mw: null
    energy_mwh: null
    efficiency: 0.95
    wear_eur_per_mwh: 8.0
forecast:
  inputs: extended
  price_inputs: basic
  money_weight: 1.0
policy:
  sharing: pooled
  features:
  - temperature
  - cloud_cover
  - price_da
  - hour_sin
  delivery_features: []
training:
  sampler: batched
  env_runners: 0
  envs_per_runner: 15
  iterations: 6
  days: 10
  passes: 4
  minibatch: 32
  clip: 0.2
  gamma: 0.0
  gae_lambda: 0.95
  actor_lr: 1.0e-06
  critic_lr: 0.003
  l2: 0.005
  mlp_l2: 0.3
  entropy: 0.0
  gradient_clip: 1.0
  hidden_units: 8
  critic_units: 8
  action: share
  initial_action: 1.0
  initial_std: 1.0
  baseline: mean_action
  half_life_days: null
  calibrate_impact: true
  cvar:
    weight: 0.0
    level: 0.95
    of: uplift
  reward:
    kind: corrected
    beta: 0.0
    edge_clip: 150.0
    settlement: with_trade
variant_changes:
  single:
    policy:
      sharing: single
  long:
    training:
      iterations: 120
      days: 240
      minibatch: 1024
portfolio_weights: {}
plugins: []
sweep:
  space:
    training.actor_lr:
      choices: null
      low: 0.0001
      high: 0.03
      log: true
    training.cvar:
      choices:
      - weight: 0
      - weight: 0.1
        of: result
      low: null
      high: null
      log: false
  search: optuna
  candidates: 6
  batch: 3
  keep: 0.4
  windows: 2
  months: 1
  seeds: 2
  search_seed: 0
  metric: without_top_day
  min_linear_share: 0.0
compute:
  workers: 1
  block_size: null
  retries: 3
  tune_dir: null
wandb:
  project: null
  entity: null
  upload_table: false
