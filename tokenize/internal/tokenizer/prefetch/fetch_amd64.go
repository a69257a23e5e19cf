package prefetch

import "unsafe"

//go:noescape
func fetch(table unsafe.Pointer, size uintptr, indexes []uint32)
