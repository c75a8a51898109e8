"""A table as NumPy would hold it, whichever of pandas' dtypes or file formats it has been through."""

from typing import Any

import numpy as np
import pandas as pd


def plain(table: pd.DataFrame) -> pd.DataFrame:
    """Nullable and Arrow columns become ordinary ones, and a list of numbers in a cell becomes an array."""
    return pd.DataFrame({name: _plain_column(column) for name, column in table.items()}, table.index)


def _plain_column(column: pd.Series) -> Any:
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return column.to_numpy()
    cells = np.fromiter(map(_plain_cell, column), dtype=object, count=len(column))
    return pd.Series(cells).infer_objects().to_numpy()


def _plain_cell(cell: Any) -> Any:
    """Parquet gives an array with several axes back as an array of arrays."""
    if cell is pd.NA:
        return np.nan
    if isinstance(cell, list) or (isinstance(cell, np.ndarray) and cell.dtype == object):
        try:
            array = np.array([_plain_cell(entry) for entry in cell])
        except ValueError:  # it is ragged
            return cell
        return array if array.dtype.kind in "biuf" else cell
    return cell
