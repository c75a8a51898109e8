"""The stored form of the samples that were kept: a netCDF file beside the point's record."""

import io
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from driven_tracers.analysis.storage.files import StorageError, package_versions

if TYPE_CHECKING:
    import xarray as xr


def kept_file(root: Path, point: str) -> Path:
    return root / "samples" / f"{point}.nc"


def encode_kept(result: Any) -> bytes:
    """The result's raw samples as a netCDF file, or no bytes if the result kept none."""
    if not result.plan.keep:
        return b""
    from driven_tracers.analysis.storage.formats import FORMAT_VERSION  # it loads pyarrow

    samples = result.samples.assign_attrs(format_version=FORMAT_VERSION, versions=json.dumps(package_versions()))
    checked = {name: {"fletcher32": True} for name in samples.data_vars}
    samples.to_netcdf(buffer := io.BytesIO(), engine="h5netcdf", encoding=checked)
    return buffer.getvalue()


def read_kept(file: Path) -> "xr.Dataset":
    import xarray as xr  # it is slow to import

    try:
        return xr.load_dataset(file, engine="h5netcdf")
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        cause = error if file.exists() else "it is missing"
        raise StorageError(
            f"cannot read {file}: {cause}. Once the file is gone, running the same request makes it again"
        ) from None
