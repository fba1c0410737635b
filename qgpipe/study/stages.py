"""The stages of a study, in order, with the rules that do their work."""

STAGES = {
    "instances": ["make_instances"],
    "sample": ["try_solver", "sample_chunk", "gather_runs", "import_runs"],
    "aggregate": ["aggregate_cells", "aggregate_instances"],
    "portfolio": [
        *("design_portfolios", "design_restarts", "charge_starts", "design_plan"),
        *("run_trials", "race_plan", "time_runs"),
    ],
    "figures": ["draw_figure"],
    "claims": ["judge_claims"],
    "report": ["write_report"],
}
