rule make_instances:
    """Generate the squares of one order."""
    output:
        instances=f"{RESULTS}/instances/{{instances}}.nc",
    log:
        f"{RESULTS}/logs/instances/{{instances}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/instances/{{instances}}.tsv"
    wildcard_constraints:
        instances=any_of(study.sets),
    priority: instances_priority
    resources:
        mem_mb=memory(lambda w: 3 * study.sets[w.instances].bytes / 1e6),
        runtime=runtime(lambda w: study.sets[w.instances].seconds),
    params:
        **job(study.instances, tracked=False),
    shell:
        "{params.command} {log:q}"


rule instances:
    """Stage 1: the instances of every experiment."""
    input:
        expand(rules.make_instances.output.instances, instances=list(study.sets)),
