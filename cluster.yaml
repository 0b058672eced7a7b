# A Ray cluster on AWS. Run `ray up cluster.yaml` in this folder; docs/clusters.md has the rest.
# It passes Ray's schema, but has not been launched on real machines.
cluster_name: fas-grpo
max_workers: 8
idle_timeout_minutes: 5
auth_mode: token

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

docker:
  container_name: fas-grpo
  image: rayproject/ray:2.61.0-py311-gpu
  run_options: [--ulimit nofile=65536:65536]

head_node_type: head
available_node_types:
  head:
    # It takes no trials, so the driver keeps its cores.
    resources: {CPU: 0}
    node_config:
      InstanceType: m6i.xlarge
      BlockDeviceMappings: &disk
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 200}}
  gpu_worker:
    min_workers: 0
    max_workers: 4
    resources: {CPU: 8, GPU: 1}
    node_config:
      InstanceType: g5.2xlarge
      BlockDeviceMappings: *disk
      # Shared storage is S3: give `--out s3://BUCKET/PATH`. Ray makes this profile for the head, with wide rights.
      # A profile of your own that reaches only that bucket is safer.
      IamInstanceProfile: &storage {Name: ray-autoscaler-v1}
  # Trials that ask for no GPU start these, which cost less.
  cpu_worker:
    min_workers: 0
    max_workers: 4
    resources: {CPU: 16}
    node_config:
      InstanceType: c6i.4xlarge
      BlockDeviceMappings: *disk
      IamInstanceProfile: *storage

file_mounts:
  ~/fas-grpo: .
rsync_exclude: ["**/.git", "**/.git/**", "**/.venv", "**/runs"]
rsync_filter: [.gitignore]

# Every list of commands is given. Ray's defaults install a nightly build and open the dashboard to the network.
initialization_commands: []
setup_commands:
  - pip install --constraint ~/fas-grpo/constraints.txt ~/fas-grpo "ray[default]==2.61.0"
head_setup_commands:
  - pip install "boto3>=1.34,<2"
worker_setup_commands: []
head_start_ray_commands:
  - ray stop
  - >-
    ray start --head --port=6379 --object-manager-port=8076 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379 --object-manager-port=8076 --disable-usage-stats
