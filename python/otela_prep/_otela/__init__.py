"""otela's Python API, backed by the otela-prep command."""

from otela_prep._otela.command import load, to_arrow, to_parquet
from otela_prep._otela.schemas import (
    DOCUMENTS_SCHEMA,
    LINKS_SCHEMA,
    MESSAGES_SCHEMA,
    SESSIONS_SCHEMA,
    SPANS_SCHEMA,
    SPEC,
    SPEC_VERSION,
    TRACES_SCHEMA,
)
from otela_prep._otela.tensors import NULL_CATEGORY_CODE, to_tensors
from otela_prep._otela.views import dims, to_dfs, to_dicts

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
    "dims",
    "load",
    "to_arrow",
    "to_dfs",
    "to_dicts",
    "to_parquet",
    "to_tensors",
]
