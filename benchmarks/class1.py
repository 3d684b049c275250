"""The Class I records, which are not distributed with railrisk, in the forms the studies need."""

import numpy as np
import pandas as pd

from benchmarks.printing import data_folder


def segments() -> pd.DataFrame:
    return pd.read_csv(data_folder("class1") / "segments.csv", dtype={"route": str})


def defects() -> pd.DataFrame:
    """Each defect's segment, year, month, type, and whether it broke the rail."""
    rows = pd.read_csv(
        data_folder("class1") / "defects.csv", dtype={"PREFIX": str}, index_col=0
    ).drop_duplicates()
    found = pd.to_datetime(rows["DATE FOUND"])
    return pd.DataFrame(
        {
            "route": rows["PREFIX"],
            "mile": np.floor(rows["MILEPOST"]).astype(int),
            "year": found.dt.year,
            "month": found.dt.month,
            "type": rows["DEFECT TYPE"],
            "broke": rows["CAR NAME"] == "SERV",
        }
    ).assign(segment=lambda frame: frame["route"] + ":" + frame["mile"].astype(str))


def recounted(rows: pd.DataFrame, events: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The rows, with the counts of these events in place of their own."""
    counts = pd.crosstab([events[key] for key in keys], events["broke"])
    counts = counts.rename(columns={False: "detected_defects", True: "service_failures"})
    joined = rows.drop(columns=list(counts)).merge(counts.reset_index(), "left", on=keys)
    return joined.fillna(dict.fromkeys(counts, 0))
