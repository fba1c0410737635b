# qgpipe run --profile generic
# For PBS, Torque, SGE and LSF. The scheduler is recognised by its commands; to choose it, set
# QGPIPE_SCHEDULER to pbs, torque, sge, lsf or slurm. QGPIPE_SUBMIT replaces the submit command.
executor: cluster-generic
jobs: 100         # in the queue at a time
local-cores: 2    # for figures and the report, which run where Snakemake does
max-threads: 8
retries: 2        # each with twice the memory and time
keep-going: true
latency-wait: 60  # seconds for a file to show on a shared file system
max-status-checks-per-second: 2

# The Snakefile sets QGPIPE_PYTHON.
cluster-generic-submit-cmd: >-
  "$QGPIPE_PYTHON" -m qgpipe.study.queues submit {rule} {threads} {resources.mem_mb} {resources.runtime}
cluster-generic-status-cmd: >-
  "$QGPIPE_PYTHON" -m qgpipe.study.queues status
cluster-generic-cancel-cmd: cancel.sh
