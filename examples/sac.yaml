extends: recommended
simulate: true
seeds: 2
plugins: [sac.py]
variants: [fdrl, sac]
variant_changes:
  sac:
    policy: {sharing: single}
    training:
      algorithm: sac
      iterations: 10
      options: {units: 32, actor_lr: 0.001}  # an argument of the function, and a field of SACConfig
