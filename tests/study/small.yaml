# The paper's study in miniature, for the tests.
seed: 1
experiments:
  - name: sweep
    orders: [12]
    fills: [0, 0.2, 0.42, 0.5, 0.6]
    instances: 200
    strategies: [first-fail-min]
    runs: 1
    cutoff: 1000
    paper_figures: [1, 2]

  - name: empty
    orders: [20]
    fills: [0]
    instances: 1
    strategies: [brelaz-s, brelaz-r, r-brelaz-s, r-brelaz-r]
    runs: 10_000
    cutoff: 100
    paper_figures: [3]

  - name: unsatisfiable
    orders: [8]
    fills: [0.43]
    instances: 3
    keep: unsat
    min_backtracks: 4
    strategies: [brelaz-s, r-brelaz-r]
    runs: 200
    cutoff: 1000
    paper_figures: [7]

  - name: portfolios
    orders: [20]
    fills: [0]
    instances: 1
    strategies: [brelaz-s, r-brelaz-r]
    runs: 10_000
    cutoff: 100
    processors: [2]
    trials: 1000
    paper_figures: [8]
