"""SQL on a stored project."""

from pathlib import Path

import pandas as pd

from dr_assets.project.folder import Folder
from dr_assets.store.catalogue import steady_connection


def query(project: str | Path, sql: str) -> pd.DataFrame:
    """Run DuckDB SQL on a project's stored tables, as `dr sql` does.

    Parameters
    ----------
    project : str or Path
        The folder that holds dr.toml. For frames, use `Programme.read`.
    sql : str
        One query on the tables of docs/tables.md.

    Returns
    -------
    pandas.DataFrame
        Times are on the project's clock.

    Examples
    --------
    >>> dr.query(folder, "SELECT DISTINCT sector FROM meters ORDER BY sector")["sector"].tolist()
    ['commercial', 'industrial', 'residential']
    """
    with steady_connection(Folder.at(project), sql) as connection:
        return connection.execute(sql).df()
