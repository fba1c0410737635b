"""A cell is the unit of analysis: one order and fill of a grid, or all of a user's instances."""

WHOLE = "all"


def cell_name(order: int, fill: float) -> str:
    return f"order{order}-fill{fill:.12g}"
