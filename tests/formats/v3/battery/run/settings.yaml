zones: null
seeds: 2
windows:
  first_test: '2025-05-11'
  dates: fixed
  months: 1
  count: 1
  train_months: 12
  min_train_days: 7
variants:
- fdrl
rules: []
simulate: false
simulation:
  market: today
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
  imbalance_delay_minutes: 30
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
  curtail: true
  grid_mw: null
  battery:
    power_mw: 5.0
    energy_mwh: 10.0
    efficiency: 0.95
    wear_eur_per_mwh: 8.0
    cycles_per_day: null
  bid:
    lot_mw: 0.1
    tick: 0.01
    min_price: null
    max_price: 4000.0
    enabled: true
    forecast: null
tariffs:
  day_ahead_fee: 0.055
  volume_fee: null
  grid_export: 0.0
  grid_import: 0.0
  certificate: 0.0
forecast:
  inputs: meter
  price_inputs: extended
  money_weight: 0.0
  pv: null
  imbalance: null
  intraday: null
policy:
  sharing: pooled
  features:
  - gap_sign
  - quote_favours
  - expected_premium
  - quote_premium
  delivery_features:
  - expected_premium
training:
  algorithm: linear_ppo
  options: {}
  sampler: batched
  num_env_runners: 0
  num_envs_per_env_runner: 15
  iterations: 8
  days: 150
  num_epochs: 4
  minibatch_size: 8192
  clip_param: 0.2
  gamma: 0.0
  lambda_: 0.95
  lr: 0.01
  critic_lr: 0.003
  l2: 0.005
  mlp_l2: 0.3
  entropy_coeff: 0.0
  grad_clip: 1.0
  hidden_units: 8
  critic_units: 8
  action: edge
  initial_action: 0.0
  initial_std: 0.4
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
portfolio_weights: {}
plugins: []
sweep:
  space: {}
  search: random
  candidates: 16
  batch: 16
  keep: 0.5
  windows: 1
  months: 6
  seeds: 3
  search_seed: 0
  metric: without_top_day
  min_linear_share: 0.0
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
