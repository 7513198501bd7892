"""Tables of measurements and of sensors."""

from typing import Any

import pandas as pd


def sensor_rows(source: Any, *, with_readings: bool) -> tuple[list[Any], list[str]]:
    frame = source if isinstance(source, pd.DataFrame) else pd.read_csv(source)
    rows = [
        (r.get("tag"), r.get("variable", name), r.get("value"), r["sigma"], r.get("unit", ""), "")
        for name, r in zip(frame.index, frame.to_dict("records"), strict=True)
    ]
    return rows, []
