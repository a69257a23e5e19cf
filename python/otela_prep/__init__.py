"""Load the datasets that otela-prep writes, and use otela's Python API.

data = otela_prep.open("data")
spans, conversations, tokens = data.table("spans"), data.conversations(), data.tokens()
"""

from importlib import metadata as _metadata

from otela_prep._files import DatasetError
from otela_prep._otela.command import load, to_arrow, to_parquet
from otela_prep._otela.views import dims, to_dfs, to_dicts
from otela_prep.dataset import Dataset
from otela_prep.dataset import open as open  # not in __all__, where import * would hide the builtin
from otela_prep.schemas import (
    DOCUMENTS_SCHEMA,
    LINKS_SCHEMA,
    MESSAGES_SCHEMA,
    SESSIONS_SCHEMA,
    SPANS_SCHEMA,
    SPEC,
    SPEC_VERSION,
    TRACES_SCHEMA,
)
from otela_prep.tensors import NULL_CATEGORY_CODE, TensorTable, to_tensors

try:
    __version__ = _metadata.version("otela-prep")
except _metadata.PackageNotFoundError:  # a checkout that is not installed
    __version__ = "0+unknown"

__all__ = [
    "DOCUMENTS_SCHEMA",
    "LINKS_SCHEMA",
    "MESSAGES_SCHEMA",
    "NULL_CATEGORY_CODE",
    "SESSIONS_SCHEMA",
    "SPANS_SCHEMA",
    "SPEC",
    "SPEC_VERSION",
    "TRACES_SCHEMA",
    "Dataset",
    "DatasetError",
    "TensorTable",
    "__version__",
    "dims",
    "load",
    "to_arrow",
    "to_dfs",
    "to_dicts",
    "to_parquet",
    "to_tensors",
]
