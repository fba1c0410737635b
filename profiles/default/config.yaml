# Snakemake applies this to every run, on top of any --profile.
rerun-incomplete: true  # after a kill, redo the jobs that were running
scheduler: greedy       # the ILP scheduler stalls on thousands of jobs
