# A Ray cluster on your own Linux hosts. docs/cluster.md has the steps.
# Fill in the four values marked CHANGE, build the wheel, and run `ray up cluster.yaml` from this folder.
cluster_name: fdrl
auth_mode: token  # `ray up` copies your ~/.ray/auth_token to every host, and makes one if you have none

provider:
  type: local
  head_ip: 192.0.2.10  # CHANGE. Use addresses on a private network: the token does not encrypt traffic.
  worker_ips: [192.0.2.11, 192.0.2.12]  # CHANGE

auth:
  ssh_user: fdrl  # CHANGE. Give Ray a user of its own: `ray stop` ends all of that user's Ray processes.
  ssh_private_key: ~/.ssh/fdrl_cluster  # CHANGE. The head gets a copy, so use a key made for this cluster.

file_mounts:
  ~/fdrl-install/dist: dist
  ~/fdrl-install/constraints.txt: constraints.txt

# This installs the dependencies. Each job brings its own copy of fdrl's code.
setup_commands:
  - test -d ~/fdrl-venv || python3 -m venv ~/fdrl-venv
  - ~/fdrl-venv/bin/python -m pip install --quiet -c ~/fdrl-install/constraints.txt ~/fdrl-install/dist/fdrl-*.whl
  # First in the file, as a stock .bashrc ends early in a script. `ray down` and `ray exec` need it too.
  - grep -qs fdrl-venv ~/.bashrc || printf '%s\n' 'export PATH=~/fdrl-venv/bin:$PATH' "$(cat ~/.bashrc)" > ~/.bashrc

# The head runs the driver and no trials. Its dashboard is reached only through `ray dashboard cluster.yaml`.
# Ray 2.61's default autoscaler starts only the first of the listed workers, so this asks for the older one.
head_start_ray_commands:
  - ray stop
  - >-
    RAY_enable_autoscaler_v2=0
    ray start --head --port=6379 --num-cpus=0 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
