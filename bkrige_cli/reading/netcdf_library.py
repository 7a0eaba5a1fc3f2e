"""The NetCDF library, loaded only where it is needed."""

import os
from typing import Any


def netcdf_library() -> Any:
    # HDF5 takes a lock of its own, which fails on file systems without locks. Ours already keep writers apart.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    import netCDF4

    return netCDF4
