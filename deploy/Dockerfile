# The image for deploy/rayjob.yaml. NOT BUILT by this project's tests.
# From the repository's root, with the wheel built:
#   docker build -f deploy/Dockerfile --build-arg TORCH_CPU_INDEX=URL -t IMAGE .
FROM python:3.11-slim

# KubeRay's health probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*
COPY constraints.txt dist/fdrl-*.whl /opt/fdrl/
# torch's default build brings several GB of CUDA. Give the index of CPU builds from PyTorch's install page, or a mirror.
ARG TORCH_CPU_INDEX
RUN pip install --no-cache-dir --no-deps -c /opt/fdrl/constraints.txt --index-url "${TORCH_CPU_INDEX:?is missing}" torch
RUN pip install --no-cache-dir -c /opt/fdrl/constraints.txt /opt/fdrl/fdrl-*.whl && useradd --create-home fdrl

ENV RAY_USAGE_STATS_ENABLED=0
USER fdrl
WORKDIR /home/fdrl
