rule judge_claims:
    """Each claim of the paper against what we measured."""
    input:
        **{f"figure_{name}": source_file(figure) for name, figure in study.evidence.items()},
        records=RECORDS,
    output:
        table=report(f"{RESULTS}/claims.csv", caption="../report/claims.rst", category="The paper"),
        markdown=f"{RESULTS}/claims.md",
    log:
        f"{RESULTS}/logs/claims.log",
    benchmark:
        f"{RESULTS}/benchmarks/claims.tsv"
    localrule: True
    params:
        **job(study.claims),
    shell:
        "{params.command} {log:q}"


rule claims:
    """The claims table, where experiments stand for the paper's figures."""
    input:
        rules.judge_claims.output if study.evidence else [],


rule write_report:
    input:
        distributions=expand(SOURCES["distributions"], experiment=list(study.experiments)),
        portfolios=PORTFOLIOS,
        restarts=RESTARTS,
        charged=CHARGED,
        practice=PRACTICE,
        plans=PLANS,
        races=RACES,
        figures=expand(rules.draw_figure.output.png, figure=list(study.figures)),
        claims=[rules.judge_claims.output.table] if study.evidence else [],
        records=RECORDS,
    output:
        page=f"{RESULTS}/report.html",
        summary=f"{RESULTS}/summary.txt",
    log:
        f"{RESULTS}/logs/report.log",
    benchmark:
        f"{RESULTS}/benchmarks/report.tsv"
    localrule: True
    params:
        **job(study.report),
    shell:
        "{params.command} {log:q}"


rule report:
    """The findings and every figure as one HTML file."""
    input:
        rules.write_report.output.page,
