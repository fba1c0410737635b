INSTANCES_STEP = SharedStep("instances", lambda w: instance_set(w).settings)


rule make_instances:
    """Generate the squares of one order, or read one of the user's."""
    output:
        instances=f"{RESULTS}/instances/{{instances}}.nc",
    log:
        f"{RESULTS}/logs/instances/{{instances}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/instances/{{instances}}.tsv"
    resources:
        mem_mb=memory(lambda w: instance_set(w).megabytes),
        runtime=runtime(lambda w: instance_set(w).seconds),
    params:
        command=INSTANCES_STEP.command,
    shell:
        "{params.command} {log:q}"


rule instances:
    """Stage 1: the instances of every experiment."""
    input:
        [instance_files(study.sampling.stored_sets(each)) for each in study.chosen],
