# A study for a cluster: `qgpipe run --profile slurm` in this folder. Look first with --dry-run.
seed: 1997

experiments:
  # The phase transition at orders that the paper could not reach.
  - name: transition
    orders: [20, 25, 30]
    fills: [0.3, 0.34, 0.38, 0.4, 0.42, 0.44, 0.46]
    instances: 5000
    strategies: [brelaz-r+channelled+geometric:20:1.3]
    runs: 1
    cutoff: 1e6
    chunk_size: 1000  # runs in a job

  # The far tail of the empty square, and the portfolios that follow from it.
  - name: tails
    orders: [20, 30]
    fills: [0]
    strategies: [brelaz-s, brelaz-r, r-brelaz-s, r-brelaz-r]
    runs: 100_000
    cutoff: 1e6
    ladder:
      - {runs: 20_000, cutoff: 1e8}
    processors: [2, 5, 20]
    chunk_size: 2000
