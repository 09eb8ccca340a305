"""RLlib's stock SAC as a study's algorithm. `fdrl study examples/sac.yaml` trains it beside the built-in policy."""

from ray.rllib.algorithms.sac import SACConfig

import fdrl


@fdrl.algorithm("sac")
def sac(study, units=32):
    """`study` is the config that fdrl would have trained with. `units` can be set under training.options."""
    # Without `multi_agent()`, all the unit's zones share one policy, and fdrl steps its days together as arrays.
    return (
        SACConfig()
        .env_runners(num_envs_per_env_runner=32, rollout_fragment_length=4)
        .training(gamma=0.0, num_steps_sampled_before_learning_starts=256, train_batch_size_per_learner=256)
        .reporting(min_time_s_per_iteration=0, min_sample_timesteps_per_iteration=1024)
        .rl_module(model_config={"fcnet_hiddens": [units, units], "fusionnet_hiddens": [units]})
    )
