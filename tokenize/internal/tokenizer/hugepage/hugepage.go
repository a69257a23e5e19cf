// Package hugepage allocates hash tables of some megabytes. On ordinary pages, nearly every look-up in one has to wait
// for the page table as well as for the entry.
package hugepage

import "unsafe"

const pageSize = 2 << 20

// Make is make([]T, n), on huge pages where the table is large enough and the system offers them. It may take one such
// page more than the table needs.
func Make[T any](n int) []T {
	size := int(unsafe.Sizeof(*new(T)))
	if n*size < pageSize {
		return make([]T, n)
	}
	table := make([]T, n+pageSize/size)
	skip := int(-uintptr(unsafe.Pointer(&table[0]))%pageSize) / size
	table = table[skip : skip+n : skip+n]
	advise(unsafe.Slice((*byte)(unsafe.Pointer(&table[0])), n*size))
	return table
}
