SOURCES = {
    "distributions": rules.aggregate_cells.output.distributions,
    "per_instance": rules.aggregate_instances.output.distributions,
    "portfolios": rules.design_portfolios.output.portfolios,
    "restarts": rules.design_restarts.output.restarts,
    "practice": rules.run_trials.output.practice,
    "timing": rules.time_runs.output.timing,
}


rule draw_figure:
    input:
        dataset=lambda w: source_file(study.figures[w.figure]),
        records=RECORDS,
    output:
        png=report(
            f"{RESULTS}/figures/{{figure}}.png",
            caption="../report/figure.rst",
            category=lambda w: study.figures[w.figure].category,
            labels=lambda w: {"figure": study.figures[w.figure].title},
        ),
        pdf=f"{RESULTS}/figures/{{figure}}.pdf",
    log:
        f"{RESULTS}/logs/figures/{{figure}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/figures/{{figure}}.tsv"
    wildcard_constraints:
        figure=any_of(study.figures),
    localrule: True
    resources:
        mem_mb=memory(),
    params:
        **job(study.figure),
        caption=lambda w: study.figures[w.figure].caption,
    shell:
        "{params.command} {log:q}"


rule figures:
    """Stage 5: every figure, as PNG and PDF."""
    input:
        expand(rules.draw_figure.output.png, figure=list(study.figures)),
        expand(rules.draw_figure.output.pdf, figure=list(study.figures)),
