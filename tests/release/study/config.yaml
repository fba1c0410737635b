# results/ was written from this config by commit 42c86f3, with `qgpipe run aggregate portfolio`.
seed: 5
solvers:
  - name: counter
    command: ./solver.sh {instance} {seed}
    time_limit: 30
    cost_pattern: 'steps (\d+)'
    unit: steps
  - name: spinner
    command: ./solver.sh {instance} {seed} spin
    format: pls
    time_limit: 0.2
experiments:
  - name: sweep
    orders: [9]
    fills: [0, 0.4]
    instances: 6
    strategies: [first-fail, brelaz-r+channelled+luby:2]
    cutoff: 100
  - name: ladder
    orders: [14]
    fills: [0.2]
    instances: 2
    strategies: [brelaz-s, r-brelaz-r]
    runs: 40
    cutoff: 3
    ladder: [{runs: 10, cutoff: 1000}]
    chunk_size: 45
    processors: [2]
    trials: 20
  - name: chosen
    orders: [8]
    fills: [0.43]
    instances: 2
    keep: unsat
    min_backtracks: 3
    strategies: [brelaz-s]
    cutoff: 1000
  - name: problems
    files: [problems/*.txt]
    strategies: [counter]
    runs: 4
  - name: seconds
    files: [squares/*.pls]
    strategies: [brelaz-s, spinner]
    unit: seconds
    cutoff: 1
    runs: 4
  - name: converted
    orders: [4]
    fills: [0]
    instances: 2
    strategies: [spinner]
    runs: 3
  - name: table
    runs_file: times.csv
    table: {cutoff: 60}
    processors: [2]
