"""The `plan` analysis: a single algorithm, a mix, restarts, or unequal turns.

`selection.py` is the entry, and picks among the plans from `candidates.py` by cross-validation.
`costs.py` gives the exact cost of any plan, and `turns.py` searches for unequal turns.
"""
