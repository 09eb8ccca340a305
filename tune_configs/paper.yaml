# The study of Abate, Zhang, Liu and Liu, with the changes listed in docs/method.md.
seeds: 5
windows: {first_test: 2023-01-01, dates: preferred, months: 6, count: 4, train_months: 24}
execution: {fill: surrogate, impact: 0.1}
orders: {alpha: 1, beta: 0, kappa: 1000}  # these, initial_std and reward.beta come from the sweep below
policy: {sharing: single, features: [paper]}
training:
  iterations: 30
  days: 30
  num_epochs: 4
  minibatch_size: 256
  clip_param: 0.2
  gamma: 0.0  # the paper has 0.99, but here each trade is paid in full at once, and changes no later state
  lambda_: 0.95
  lr: 0.001
  critic_lr: 0.003
  l2: 0.001
  entropy_coeff: 0.05
  hidden_units: 32
  critic_units: 64
  action: mwh
  initial_std: 0.3
  cvar: {weight: 0.1, level: 0.95, of: uplift}
  reward: {kind: corrected, beta: 30}

variants: [fdrl, no_cvar, absolute, separate, pooled, pooled_cvar]
variant_changes:
  no_cvar: {training: {cvar: {weight: 0}}}
  absolute: {training: {reward: {kind: absolute}}}
  separate: {policy: {sharing: separate}, training: {cvar: {weight: 0}}}
  pooled: {policy: {sharing: pooled}, training: {cvar: {weight: 0}}}
  pooled_cvar: {policy: {sharing: pooled}}
  # The paper's own timing: imbalances are paid at the day's end, and discounted. Add them to `variants` to run them.
  day_end: {training: {gamma: 0.99, reward: {settlement: day_end}}}
  day_end_absolute: {training: {gamma: 0.99, reward: {settlement: day_end, kind: absolute}}}

# `fdrl sweep paper` searches what the paper leaves open, on July to December 2022.
sweep:
  search: random
  candidates: 24
  batch: 24
  windows: 1
  months: 6
  seeds: 2
  space:
    orders.alpha: {choices: [0.01, 1]}
    orders.beta: {choices: [0, 10, 30]}
    # Far below this the order layer's own price forecast makes the orders, and the study says nothing of the policy.
    orders.kappa: {choices: [300, 1000]}
    training.initial_std: {choices: [0.05, 0.15, 0.3]}
    training.reward.beta: {choices: [0, 10, 30, 100]}
