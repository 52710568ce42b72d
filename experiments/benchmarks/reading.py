"""Two years of 1-minute rows, by quantity in columns and by reading in rows."""

import gzip
import io
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from wwtjax import influent

ROWS = 2 * 365 * 1440

random = np.random.default_rng(0)
wide = pd.DataFrame(
    {
        name: random.normal(mean, mean / 10, ROWS).round(2)
        for name, mean in {"Q": 18000, "COD": 400, "NH4": 30}.items()
    },
    pd.Index(
        np.datetime_as_string(np.datetime64("2022-01-01T00:00") + np.arange(ROWS)),
        name="time",
    ),
)
long = wide.rename_axis(columns="parameter").stack().rename("value").reset_index()
texts = {"wide": wide.to_csv().encode(), "long": long.to_csv(index=False).encode()}
print("| Layout | Rows | MB | CPU time (s) | pandas.read_csv alone (s) |")
with tempfile.TemporaryDirectory() as folder:
    for layout, text in texts.items():
        (path := Path(folder) / "log.csv.gz").write_bytes(gzip.compress(text, 1))
        start = time.process_time()
        series = influent.read(path, units={"Q": "m3/d"})
        middle = time.process_time()
        rows = len(pd.read_csv(io.BytesIO(text), parse_dates=["time"]))
        end = time.process_time()
        np.testing.assert_allclose(series.flow, wide["Q"], rtol=1e-6)
        print(
            f"| {layout} | {rows:,} | {len(text) / 1e6:.0f} | {middle - start:.1f} |"
            f" {end - middle:.1f} |"
        )
