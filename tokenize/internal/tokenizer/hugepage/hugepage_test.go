package hugepage

import (
	"slices"
	"testing"
	"unsafe"
)

func TestMake(t *testing.T) {
	for _, n := range []int{0, 5, pageSize / 8, pageSize/8 + 1} {
		table := Make[uint64](n)
		if !slices.Equal(table, make([]uint64, n)) {
			t.Errorf("asked for %d zeros, got %d elements", n, len(table))
		}
		if 8*n >= pageSize && uintptr(unsafe.Pointer(&table[0]))%pageSize != 0 {
			t.Errorf("%d elements do not begin a huge page", n)
		}
	}
}
