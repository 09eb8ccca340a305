extends: hybrid_demo
plugins: [recurrent.py]
variants: [fdrl, gru]
variant_changes:
  gru:
    policy: {sharing: single}
    training: {algorithm: gru, iterations: 5, days: 32, num_envs_per_env_runner: 32, minibatch_size: 1024, lr: 0.003}
