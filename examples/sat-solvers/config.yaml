# Which mix of two SAT solvers and our own search completes hard squares soonest?
# Needs Debian's packages: apt-get install cadical minisat. Run `qgpipe run` in this folder.
seed: 1

# Both solvers ignore their seed unless they are told to use randomness.
# Both print their model, which check.py holds against the formula.
solvers:
  - name: cadical
    command: cadical -q --seed={seed} --shuffle=1 --shufflerandom=1 {instance}
    format: cnf
    time_limit: 2
    check: python3 check.py {instance} {output}
  - name: minisat
    command: minisat -verb=0 -rnd-init -rnd-freq=0.01 -rnd-seed={seed} {instance} /dev/stdout
    format: cnf
    time_limit: 2
    check: python3 check.py {instance} {output}

experiments:
  - name: hard-squares
    model: qwh
    orders: [30]
    fills: [0.63]
    instances: 20
    strategies: [cadical, minisat, brelaz-r+alldifferent]
    runs: 20
    # Our own strategy is costed in CPU seconds too, so that it can mix with the other two.
    unit: seconds
    cutoff: 2
    processors: [2, 4]
    # What it takes a race to start a run, besides the run's own time.
    overhead: 0.001
    # Then really race each plan this often, beside the best single solver.
    trials: 100
