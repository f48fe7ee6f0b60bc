"""Opening rasters with rasterio, each by its own driver and by no other."""

from __future__ import annotations

import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, TypeAlias

from topoform.data.systems import geo_package
from topoform.data.tables.opening import damaged
from topoform.data.tables.source import Source

TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_SETTINGS = {"GTIFF_REPORT_COMPD_CS": True, "CPL_VSIL_CURL_ALLOWED_FILENAME": "none", "GDAL_CACHEMAX": 2**26}

Opener: TypeAlias = Callable[[], AbstractContextManager[Any]]


def rasterio() -> Any:
    return geo_package("rasterio", "reading this kind of raster")


@contextmanager
def dataset(source: Source, opener: Opener) -> Iterator[Any]:
    """Open a raster with safe settings, and report GDAL's errors as faults of the file."""
    errors = rasterio().errors
    try:
        with warnings.catch_warnings(action="ignore"), rasterio().Env(**_SETTINGS), opener() as file:
            yield file
    except (errors.RasterioError, errors.RasterioIOError, errors.CRSError) as error:
        raise damaged(source, error.__cause__ if isinstance(error.__cause__, Exception) else error) from None


@contextmanager
def in_memory(contents: Mapping[str, bytes], driver: str) -> Iterator[Any]:
    """Open the first of these files, with the others beside it."""
    folder = uuid.uuid4().hex
    with ExitStack() as stack:
        first, *_ = [
            stack.enter_context(rasterio().MemoryFile(content, dirname=folder, filename=name))
            for name, content in contents.items()
        ]
        yield stack.enter_context(rasterio().open(first.name, driver=driver))
