"""How a value reads on the page and in the terminal."""

import math
from numbers import Integral, Real

# These are labels and not amounts, so they get no thousands mark.
_UNGROUPED = (
    *("year", "year_laid", "row", "first_row"),
    *("milepost", "milepost_from", "milepost_to", "wheel_mm"),
)


def cell_text(value: object, column: str = "") -> str:
    if not isinstance(value, Real) or isinstance(value, bool):
        return "" if value is None else str(value)
    number = float(value) + 0.0  # no negative zero
    if math.isnan(number):
        return "–"
    if math.isinf(number):
        return "∞" if number > 0 else "-∞"
    if column in _UNGROUPED:
        return f"{number:.8g}"
    if column == "p" and number < 0.001:
        return "<0.001"
    if isinstance(value, Integral) or 1000 <= abs(number) < 1e15:
        return f"{number:,.0f}"
    return f"{number:.4g}"
