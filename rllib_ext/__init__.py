"""RLlib parts: the multi-agent env, the linear-head module and mean-CVaR PPO."""
