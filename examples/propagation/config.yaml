# Do the heavy tails, and the gain from a portfolio, survive stronger propagation?
# Run `qgpipe run` in this folder.
seed: 1

experiments:
  # The paper's square, under each propagation.
  - &empty
    name: empty-forward
    propagation: forward
    orders: [20]
    fills: [0]
    instances: 1
    strategies: [brelaz-s, r-brelaz-r]
    runs: 2000
    cutoff: 1e4
    processors: [1, 5]
  - {<<: *empty, name: empty-channelled, propagation: channelled}
  - {<<: *empty, name: empty-alldifferent, propagation: alldifferent}

  # A square that is as hard for the strongest of them.
  - {<<: *empty, name: hard-alldifferent, propagation: alldifferent, model: qwh, orders: [30], fills: [0.6], runs: 1000}
