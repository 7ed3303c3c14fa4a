"""The compound table of a configuration: where each elutes, what its area means, and its limits."""

import math

from peakwire_edge.settings import Table

_LIMITS = ("min_amount", "max_amount", "min_percent", "max_percent")


class Compound:
    """Its curve is area = intercept + response × amount + curvature × amount².

    With an internal ``standard``, the area is first divided by that compound's.
    """

    def __init__(self, table: Table, signals: list[str], length_min: float) -> None:
        self.name = table.text("name")
        self.signal = signals.index(table.choice("signal", signals, signals[0]))
        self.time_min = table.number("time_min", within=(0, length_min))
        self.window_min = table.positive("window_min", max(0.05, 0.02 * self.time_min))
        self.response = table.positive("response") if table.has("response") else None
        self.intercept = table.number("intercept", 0)
        self.curvature = table.number("curvature", 0)
        self.unit = table.text("unit", "")
        self.standard = table.text("standard", "")
        self.least_area = table.number("least_area", 0)
        self.max_drift = table.number("max_drift_percent", 10, (0.1, 50)) / 100 if table.flag("reference", False) else 0
        self.is_required = table.flag("required", False) or self.max_drift > 0
        self.width_s, self.asymmetry, self.check_amount = [
            table.positive(key) if table.has(key) else 0 for key in ("width_s", "asymmetry", "check_amount")
        ]
        self.limits = [(key, table.number(key)) for key in _LIMITS if table.has(key)]
        if self.response is None:
            for key in ("intercept", "curvature", "standard", "min_amount", "max_amount", "check_amount"):
                if table.has(key):
                    raise table.error("response", f"give the area of one unit of amount, which {key} needs")
        for low, high in (_LIMITS[:2], _LIMITS[2:]):
            if table.has(low) and table.has(high) and table.number(low) > table.number(high):
                raise table.error(low, f"set it below {high}")

    def amount(self, area: float) -> "float | None":
        """None past the top of a curve that bends over."""
        assert self.response is not None
        straight = (area - self.intercept) / self.response
        root = 1 + 4 * self.curvature / self.response * straight
        return 2 * straight / (1 + math.sqrt(root)) if root >= 0 else None


def compound_table(tables: list[Table], signals: list[str], length_min: float) -> list[Compound]:
    compounds = [Compound(table, signals, length_min) for table in tables]
    for table, compound in zip(tables, compounds):
        beside = [other for other in compounds if other is not compound and other.signal == compound.signal]
        others = [other.name for other in beside]
        if compound.max_drift and any(other.max_drift for other in beside):
            raise table.error("reference", "choose one reference peak for each signal")
        if compound.name in others:
            raise table.error("name", "give each compound of a signal a name of its own")
        if compound.standard and compound.standard not in others:
            raise table.error("standard", "set it to the name of another compound of the same signal")
    return compounds
