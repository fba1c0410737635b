# qgpipe run --profile slurm
# For a site's own settings, add flags, or copy this folder to ./profiles/slurm and edit it.
executor: slurm
jobs: 100         # in the queue at a time
local-cores: 2    # for figures and the report, which run where Snakemake does
max-threads: 8
retries: 2        # each with twice the memory and time
keep-going: true
latency-wait: 60  # seconds for a file to show on a shared file system

# sacct hangs where there is no accounting. The plugin turns to it by itself where Slurm forgets
# finished jobs too soon for squeue.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10
slurm-jobname-prefix: qgpipe
# As a --wrap argument, the command would pass through one more shell, which expands $ in paths.
slurm-pass-command-as-script: true

# default-resources:
#   slurm_account: my-project
#   slurm_partition: standard
