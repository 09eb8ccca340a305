"""The parts of the simulated market. Its entry point is zones.market.simulate."""
