# An autoscaling Ray cluster on AWS. NOT LAUNCHED: this file is only checked against Ray's schema.
# Fill in the values marked CHANGE, and make the head's role as docs/cluster.md shows. Then, from the repository's root:
#   pip install boto3 && python -m build --wheel && ray up deploy/aws.yaml
cluster_name: fdrl  # the head's policy names it too
auth_mode: token
max_workers: 8
idle_timeout_minutes: 5

provider:
  type: aws
  region: eu-north-1  # CHANGE
  use_internal_ips: true  # reach the head over your VPN or from inside the VPC
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}  # trials run on workers only
    node_config:
      InstanceType: m7i.xlarge
      # Its role has deploy/aws-head-policy.json. Without one, Ray gives the head full access to EC2 and S3.
      # Workers have no role, as only the head reads and writes S3.
      IamInstanceProfile: {Name: fdrl-head}
      <<: &common
        ImageId: ami-00000000000000000  # CHANGE: Ubuntu 24.04 in your region
        SubnetIds: [subnet-00000000000000000]  # CHANGE: a private subnet with a way out to PyPI and S3
        # CHANGE: a group that admits its own members, and SSH from your network.
        # Without one, Ray makes a group that admits SSH from anywhere.
        SecurityGroupIds: [sg-00000000000000000]
        BlockDeviceMappings:
          - DeviceName: /dev/sda1
            Ebs: {VolumeSize: 60, Encrypted: true}
  worker:
    min_workers: 0
    max_workers: 8
    resources: {CPU: 8}
    node_config:
      InstanceType: m7i.2xlarge
      InstanceMarketOptions: {MarketType: spot}  # a lost worker's trials are run again
      <<: *common

file_mounts:
  ~/fdrl-install/dist: dist
  ~/fdrl-install/constraints.txt: constraints.txt

setup_commands:
  - cloud-init status --wait; sudo apt-get update -qq && sudo apt-get install -y -qq python3-venv
  - test -d ~/fdrl-venv || python3 -m venv ~/fdrl-venv
  # CHANGE the index to that of CPU builds from PyTorch's install page. The default build brings several GB of CUDA.
  - >-
    ~/fdrl-venv/bin/python -m pip install --quiet --no-deps -c ~/fdrl-install/constraints.txt
    --index-url https://torch-cpu-index.invalid torch
  - ~/fdrl-venv/bin/python -m pip install --quiet -c ~/fdrl-install/constraints.txt ~/fdrl-install/dist/fdrl-*.whl
  - grep -qs fdrl-venv ~/.bashrc || printf '%s\n' 'export PATH=~/fdrl-venv/bin:$PATH' "$(cat ~/.bashrc)" > ~/.bashrc

head_setup_commands:
  - ~/fdrl-venv/bin/python -m pip install --quiet boto3

# Ray's default for AWS would serve the dashboard on every interface.
head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536; ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379
