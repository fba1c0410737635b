from dataclasses import asdict

SOURCES = {
    "distributions": rules.aggregate_cells.output.distributions,
    "per_instance": rules.aggregate_instances.output.distributions,
    "portfolios": rules.design_portfolios.output.portfolios,
    "restarts": rules.design_restarts.output.restarts,
    "practice": rules.run_trials.output.practice,
    "timing": rules.time_runs.output.timing,
}


def source_file(figure):
    """The dataset that a figure shows."""
    return expand(SOURCES[figure.source], experiment=figure.experiment, cell=figure.cell)[0]


rule draw_figure:
    """One figure, from one dataset."""
    input:
        dataset=lambda w: source_file(study.figures[w.figure]),
        guard=REDO_IF_UNRECORDED,
    output:
        png=report(
            "<results>/figures/{figure}.png",
            caption="../report/figure.rst",
            category=lambda w: study.figures[w.figure].category,
            labels=lambda w: {"figure": study.figures[w.figure].title},
        ),
        pdf="<results>/figures/{figure}.pdf",
    log:
        "<logs>/figures/{figure}.log",
    benchmark:
        "<benchmarks>/figures/{figure}.tsv"
    wildcard_constraints:
        figure=any_of(study.figures),
    localrule: True
    resources:
        mem_mb=memory(),
    params:
        figure=lambda w: asdict(study.figures[w.figure]),
        caption=lambda w: study.figures[w.figure].caption,
        runs_key=lambda w: study.runs_keys[study.figures[w.figure].experiment],
        code=code_of("figure"),
    script:
        "../scripts/figure.py"


rule figures:
    """Stage 5: every figure, as PNG and PDF."""
    input:
        expand(rules.draw_figure.output, figure=list(study.figures)),
