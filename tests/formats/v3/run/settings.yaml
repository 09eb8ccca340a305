zones: null
seeds: 2
windows:
  first_test: '2024-03-30'
  dates: fixed
  months: 1
  count: 1
  train_months: 24
  min_train_days: 28
variants:
- fdrl
- single
rules: []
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
bidding_zones: {}
timezones: {}
gate_minutes: 60
columns: {}
publication:
  meter_delay_minutes: 0
  imbalance_delay_minutes: 120
  job_lead_minutes: 0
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
    cycles_per_day: null
  bid:
    lot_mw: 0.1
    tick: 0.01
    min_price: null
    max_price: 4000.0
    enabled: false
    forecast: null
tariffs:
  day_ahead_fee: 0.0
  volume_fee: 0.0
  grid_export: 0.0
  grid_import: 0.0
  certificate: 0.0
forecast:
  inputs: extended
  price_inputs: basic
  money_weight: 1.0
  pv: null
  imbalance: null
  intraday: null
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
  delivery_features: []
training:
  algorithm: linear_ppo
  options: {}
  sampler: batched
  num_env_runners: 0
  num_envs_per_env_runner: 15
  iterations: 8
  days: 60
  num_epochs: 4
  minibatch_size: 256
  clip_param: 0.2
  gamma: 0.0
  lambda_: 0.95
  lr: 0.00115
  critic_lr: 0.003
  l2: 0.005
  mlp_l2: 0.3
  entropy_coeff: 0.0
  grad_clip: 1.0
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
    shaping: null
variant_changes:
  single:
    policy:
      sharing: single
      features:
      - paper
    training:
      action: mwh
      initial_action: 0.0
      initial_std: 0.05
  long:
    training:
      iterations: 120
      days: 240
      minibatch_size: 1024
portfolio_weights: {}
plugins: []
sweep:
  space:
    forecast.money_weight:
      choices:
      - 0
      - 0.5
      - 1
      low: null
      high: null
      log: false
    training.days:
      choices:
      - 60
      - 120
      low: null
      high: null
      log: false
    training.lr:
      choices: null
      low: 0.0005
      high: 0.005
      log: true
    training.initial_action:
      choices:
      - 0.5
      - 1.0
      - 1.5
      low: null
      high: null
      log: false
    training.initial_std:
      choices:
      - 0.3
      - 0.6
      - 1.0
      low: null
      high: null
      log: false
    training.l2:
      choices: null
      low: 0.001
      high: 0.1
      log: true
    training.half_life_days:
      choices:
      - null
      - 180
      low: null
      high: null
      log: false
    training.reward.edge_clip:
      choices:
      - 75
      - 150
      - 300
      - null
      low: null
      high: null
      log: false
    training.cvar:
      choices:
      - weight: 0
      - weight: 0.1
        of: uplift
      - weight: 0.1
        of: result
      low: null
      high: null
      log: false
  search: optuna
  candidates: 48
  batch: 16
  keep: 0.7
  windows: 3
  months: 3
  seeds: 2
  search_seed: 0
  metric: without_top_day
  min_linear_share: 0.85
compute:
  workers: null
  cpus_per_trial: 1
  gpus_per_trial: 0.0
  block_size: null
  retries: 3
  tune_dir: null
wandb:
  project: null
  entity: null
  name: null
  group: null
  tags: []
  upload_table: false
