"""What the datasets share: they are sequences whose items are read on demand."""

import operator
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import TypeVar, overload

T = TypeVar("T")


class LazySequence(Sequence[T]):
    @abstractmethod
    def _read(self, index: int) -> T:
        """Return the item at an index that is in range and not negative."""

    @overload
    def __getitem__(self, index: int) -> T: ...

    @overload
    def __getitem__(self, index: slice) -> list[T]: ...

    def __getitem__(self, index: int | slice) -> T | list[T]:
        size = len(self)
        if type(index) is int and 0 <= index < size:  # the fast path
            return self._read(index)
        if isinstance(index, slice):
            return [self._read(i) for i in range(*index.indices(size))]
        index = operator.index(index)
        if not -size <= index < size:
            raise IndexError(f"index {index} is out of range for {size} items")
        return self._read(index % size)

    def __iter__(self) -> Iterator[T]:
        return map(self._read, range(len(self)))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self):,} items>"
