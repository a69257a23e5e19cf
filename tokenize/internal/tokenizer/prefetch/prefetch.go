// Package prefetch brings elements of a large table into the processor's cache side by side, where each look-up by
// itself would stall on a branch until its element had come. It changes nothing but speed.
package prefetch

import "unsafe"

// Elements fetches the elements of a table at some indexes, which must lie within it.
func Elements[T any](table []T, indexes []uint32) {
	fetch(unsafe.Pointer(unsafe.SliceData(table)), unsafe.Sizeof(table[0]), indexes)
}
