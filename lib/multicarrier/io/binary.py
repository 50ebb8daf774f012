"""Read Parquet and netCDF as CSV text, so that all rules for tables hold for them too."""

import io
import math
import re
from pathlib import Path

import pandas as pd

from multicarrier.errors import InputError
from multicarrier.limits import MAX_TABLE_CELLS

PARQUET, NETCDF = b"PAR1", (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def as_csv(content: bytes, file: str) -> str:
    try:
        frame = pd.read_parquet(io.BytesIO(content)) if content.startswith(PARQUET) else _netcdf(file)
        for name in frame.select_dtypes("float32"):  # so that 0.1 is not 0.10000000149
            frame[name] = frame[name].astype(str).astype(float)
        return frame.to_csv(index=not pd.api.types.is_integer_dtype(frame.index) or frame.index.name is not None)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library fails in its own way
        raise InputError(f"{file} cannot be read as Parquet or netCDF ({error!s:.100}). Save it as CSV.") from None


def _netcdf(file: str) -> pd.DataFrame:
    import xarray as xr

    with xr.open_dataset(Path(file).expanduser(), decode_timedelta=False) as whole:
        data = whole.squeeze(drop=True).reset_coords(drop=True)
        data = data[[name for name, values in data.items() if values.ndim and not str(name).endswith("bnds")]]
        if math.prod(data.sizes.values()) * len(data) > MAX_TABLE_CELLS:
            raise InputError(f"{file} is too large: the limit is {MAX_TABLE_CELLS:,} cells. Select a place first.")
        units = {name: re.sub(r"(?<=[a-zA-Z])-(?=\d)", "^-", data[name].attrs.get("units", "1")) for name in data}
        return data.to_dataframe().rename(columns={name: f"{name} [{u}]" for name, u in units.items() if u != "1"})
