"""Load the datasets that otela-prep writes, and use otela's Python API."""

from otela_prep.tensors import TensorTable

__all__ = ["TensorTable"]
