"""A table as NumPy would hold it, whichever of pandas' dtypes or file formats it has been through."""

from typing import Any

import numpy as np
import pandas as pd

from driven_tracers.model.arrays import Floats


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


def as_numbers(cells: pd.Series) -> Floats | None:
    """As [row, ...], with NaN where a cell has no value. None if they are not numbers, or arrays of one shape."""
    is_known = cells.notna().to_numpy()
    if not is_known.any() or any(isinstance(cell, str) for cell in cells):
        return None
    try:
        known = np.array(cells[is_known].tolist(), dtype=float)
    except (TypeError, ValueError):
        return None
    values = np.full((len(cells), *known.shape[1:]), np.nan)
    values[is_known] = known
    return values
