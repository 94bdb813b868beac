"""Files that describe a screen's factors."""

import pandas as pd

from stressopt.base.labels import listing
from stressopt.io.tables.grid import Grid
from stressopt.io.tables.layout import Layout, key, reach
from stressopt.io.tables.table import Table

_FACTOR_NAMES = {
    "factor": "code id symbol ticker series column",
    "description": "label title longname fullname meaning",
    "kind": "",
}


def read_factor_names(grid: Grid) -> pd.DataFrame:
    # With no figures in it, nothing but its place tells the header from the rows.
    filled = [at for at, row in enumerate(grid.rows) if reach(row) > 1]
    if not filled:
        raise grid.error("it needs a header and two columns: factor and description.")
    table = Table(grid, Layout.under(filled[0], filled[1:]))
    columns, keys = table.find(_FACTOR_NAMES), list(map(key, table.header))
    factor = columns.pop("factor", 0)
    if "description" not in columns and "name" in keys and keys.index("name") != factor:
        columns["description"] = keys.index("name")
    if not columns:
        raise grid.error(
            f"its header needs the names factor and description, but has {listing(table.header)}."
        )
    names = pd.Index(table.names(factor))
    table.fault(names == "", factor, "is no name")
    table.fault(names.duplicated(), factor, "stands more than once")
    table.refuse_faults()
    return pd.DataFrame({name: table.text(at) for name, at in columns.items()}, names)
