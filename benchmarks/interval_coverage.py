"""How often the 95% interval of a lead holds the truth, on SIMULATED days: python benchmarks/interval_coverage.py

The true lead is 0 in every case, so an interval that lies above zero is a false win.
"""

import argparse
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from zones.evaluation.statistics import estimate_mean

Noise = Callable[[np.random.Generator, tuple[int, ...]], np.ndarray]
WINDOW_DAYS, WARM_UP_DAYS = 30, 50


def normal(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return random.normal(size=shape)


def heavy(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return random.standard_t(3, shape) / np.sqrt(3)


def rare_gains(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return (random.lognormal(size=shape) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1))


def rare_losses(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return -rare_gains(random, shape)


class Case(NamedTuple):
    """Spreads are standard deviations, in units of a day's noise."""

    windows: int = 3
    noise: Noise = heavy
    memory: float = 0.3  # the correlation of one day with the next
    window_spread: float = 0.0
    seeds: int = 1
    seed_spread: float = 0.0
    zone_windows: tuple[int, ...] = ()  # of further zones, which share half of the first one's noise


CASES = {
    "normal, independent days": Case(noise=normal, memory=0),
    "heavy tails": Case(),
    "heavy tails, 1 window": Case(windows=1),
    "heavy tails, 24 windows": Case(windows=24),
    "days correlated at 0.6": Case(memory=0.6),
    "rare large gains": Case(noise=rare_gains),
    "rare large losses": Case(noise=rare_losses),
    "windows that differ by 0.2": Case(window_spread=0.2),
    "6 windows that differ by 0.5": Case(windows=6, window_spread=0.5),
    "5 seeds that differ by 0.3": Case(seeds=5, seed_spread=0.3),
    "2 seeds that differ by 1": Case(seeds=2, seed_spread=1),
    "4 zones of 6, 6, 3 and 1 windows": Case(windows=6, zone_windows=(6, 3, 1)),
    "all at once: losses, 0.5, windows, 3 seeds, 2 zones": Case(4, rare_losses, 0.5, 0.2, 3, 0.3, (2,)),
}
BEYOND_THE_METHOD = {
    "days correlated at 0.9": Case(memory=0.9),
    "2 windows that differ by 0.5": Case(windows=2, window_spread=0.5),
    "rare large losses, 1 window": Case(windows=1, noise=rare_losses),
}


def simulated_leads(case: Case, random: np.random.Generator) -> np.ndarray:
    """Seeds × days × zones."""
    lengths = WINDOW_DAYS * np.array([case.windows, *case.zone_windows])
    days, zones = lengths[0], len(lengths)
    shocks = case.noise(random, (WARM_UP_DAYS + days, zones))
    shocks[:, 1:] = (shocks[:, :1] + shocks[:, 1:]) / np.sqrt(2)
    leads = lfilter([np.sqrt(1 - case.memory**2)], [1, -case.memory], shocks, axis=0)[WARM_UP_DAYS:]
    leads += random.normal(0, case.window_spread, (case.windows, zones)).repeat(WINDOW_DAYS, axis=0)
    leads[np.arange(days)[:, None] >= lengths] = np.nan
    return leads + random.normal(0, case.seed_spread, (case.seeds, 1, 1))


def measure(case: Case, studies: int, seed: int = 0) -> tuple[float, float]:
    """The shares of studies whose interval covers the truth, and lies above it."""
    random, ends = np.random.default_rng(seed), []
    for _ in range(studies):
        leads = simulated_leads(case, random)
        windows, by_seed = np.arange(leads.shape[1]) // WINDOW_DAYS, np.nanmean(leads, axis=1).sum(axis=1)
        interval = estimate_mean(leads.mean(axis=0), windows, [by_seed]).interval()
        ends.append((interval.low, interval.high))
    low, high = np.transpose(ends)
    return float(np.mean((low <= 0) & (high >= 0))), float(np.mean(low > 0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    print("| SIMULATED | covered | false wins |\n|---|---|---|")
    for name, case in (CASES | BEYOND_THE_METHOD).items():
        covered, won = measure(case, arguments.studies, arguments.seed)
        print(f"| {name} | {covered:.1%} | {won:.1%} |", flush=True)


if __name__ == "__main__":
    main()
