"""Steps a second of `fdrl.make_env`, alone and with 64 days as arrays. It needs an idle machine."""

import time

import fdrl

STEPS = 2000


def steps_a_second(config: str, num_envs: int | None) -> float:
    env = fdrl.make_env(config, zone="SE3", changes={"simulate": True}, num_envs=num_envs)
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(STEPS)]
    started, steps, ended = time.perf_counter(), 0, False
    for action in actions:
        steps += (num_envs or 1) - int(sum(ended) if steps and num_envs else 0)  # a restart is no step
        ended = env.step(action)[2]
        if num_envs is None and ended:
            env.reset()
    return steps / (time.perf_counter() - started)


def main() -> None:
    for config in ("recommended", "hybrid_demo"):
        one, many = (steps_a_second(config, num_envs) for num_envs in (None, 64))
        print(f"{config}, simulated: {one:,.0f} steps a second alone, {many:,.0f} with 64: {many / one:.0f} times")


if __name__ == "__main__":
    main()
