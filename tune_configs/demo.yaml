# A small study. Without --data it runs on simulated data, and every output says so.
extends: paper
simulate: true
seeds: 2
windows: {first_test: 2024-01-01, dates: preferred, count: 2}
