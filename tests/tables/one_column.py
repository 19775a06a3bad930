"""A table of one column, with no file behind it."""

from pathlib import Path

import numpy as np

from saddlenet.core.settings import Files, Setup
from saddlenet.tables import Table


def column_of(cells, **files):
    texts = np.array(cells, dtype=np.dtypes.StringDType())[:, None]
    return Table(Path("table"), Setup(0, Path(), Files(**files)), ["v"], texts, np.arange(len(cells)) + 2)
