#!/usr/bin/env bash
# Starts Ray on a Slurm job's nodes, and runs one fdrl command on it. With fdrl's Python environment active:
#
#   sbatch --nodes=4 --cpus-per-task=16 deploy/slurm.sh study recommended --data market.parquet --out runs/first
#
# That environment must be at the same path on all nodes. After a time limit or a failure, the same command resumes.
#SBATCH --job-name=fdrl
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --mem-per-cpu=2G
#SBATCH --time=4:00:00
set -euo pipefail

if [ $# = 0 ] || [ -z "${SLURMD_NODENAME:-}" ]; then
  echo "Give this script to sbatch, followed by an fdrl command: study, sweep, transfer or audit, and its arguments." >&2
  exit 2
fi

# Each job has a token of its own. It travels in the environment, so it is in no file and on no command line.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0

# Other jobs may run Ray on the same nodes, so this one takes free ports and a folder of its own.
# FDRL_HEAD_IP can name another address of the first node, such as that on a faster network.
head_ip=${FDRL_HEAD_IP:-$(python -c 'import socket; print(socket.gethostbyname(socket.gethostname()))')}
read -r port client_port < <(python -c '
import socket
print(*[server.getsockname()[1] for server in [socket.create_server(("", 0)) for _ in range(2)]])')
address=$head_ip:$port
start=(ray start --block --num-cpus="$SLURM_CPUS_PER_TASK" --num-gpus=0
  --min-worker-port=0 --max-worker-port=0 --dashboard-agent-listen-port=0)

# Only what this job started is ended. `ray stop` would end your other jobs' Ray too.
trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT
"${start[@]}" --head --node-ip-address="$head_ip" --port="$port" --ray-client-server-port="$client_port" \
  --include-dashboard=false --temp-dir="/tmp/fdrl-ray-$SLURM_JOB_ID" >/dev/null &
if workers=$((SLURM_JOB_NUM_NODES - 1)); [ $workers -gt 0 ]; then
  srun --nodes=$workers --ntasks=$workers --cpus-per-task="$SLURM_CPUS_PER_TASK" --exclude="$SLURMD_NODENAME" \
    --kill-on-bad-exit=0 "${start[@]}" --address="$address" >/dev/null &
fi

# Without this wait, a study would size its trials for the first node alone, or hold nodes that never joined.
timeout 300 python - "$address" "$SLURM_JOB_NUM_NODES" <<'PYTHON' || {
import sys, time
import ray

ray.init(sys.argv[1], logging_level="ERROR")
while sum(node["Alive"] for node in ray.nodes()) < int(sys.argv[2]):
    time.sleep(1)
print(f"Ray runs on {sys.argv[2]} nodes with {ray.cluster_resources()['CPU']:.0f} cores, at {sys.argv[1]}.")
PYTHON
  echo "Not all nodes joined Ray at $address. Check that they can reach that address, or set FDRL_HEAD_IP." >&2
  exit 1
}

python -m fdrl "$@" --address "$address"
