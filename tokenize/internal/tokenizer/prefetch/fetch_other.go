//go:build !amd64

package prefetch

import "unsafe"

// fetch reads a byte of each element. No read waits for another, and the result keeps the compiler from dropping them.
//
//go:noinline
func fetch(table unsafe.Pointer, size uintptr, indexes []uint32) (sum byte) {
	for _, i := range indexes {
		sum += *(*byte)(unsafe.Add(table, uintptr(i)*size))
	}
	return sum
}
