package normalizer

import (
	"encoding/binary"
	"slices"
	"unicode/utf8"
	"unsafe"
)

// asciiPrefix returns how many ASCII bytes text begins with.
func asciiPrefix(text string) int {
	n := 0
	for ; n+32 <= len(text); n += 32 {
		block := []byte(text[n : n+32])
		eight := func(i int) uint64 { return binary.LittleEndian.Uint64(block[i:]) }
		if (eight(0)|eight(8)|eight(16)|eight(24))&0x8080808080808080 != 0 {
			break
		}
	}
	for n < len(text) && text[n] < utf8.RuneSelf {
		n++
	}
	return n
}

// A byteTable gives what becomes of each ASCII character that a rewrite turns into one other, and is 0 for all else.
type byteTable [256]byte

func newByteTable(rewrite func(string) string) *byteTable {
	table := new(byteTable)
	for c := range rune(utf8.RuneSelf) {
		if to := rewrite(string(c)); len(to) == 1 {
			table[c] = to[0]
		}
	}
	return table
}

// appendPrefix appends what becomes of text up to its first byte that the table lacks, and returns how many that were.
func (t *byteTable) appendPrefix(dst []byte, text string) ([]byte, int) {
	dst = slices.Grow(dst, len(text))
	out := dst[len(dst):][:len(text)]
	for i := range len(text) {
		if out[i] = t[text[i]]; out[i] == 0 {
			return dst[:len(dst)+i], i
		}
	}
	return dst[:len(dst)+len(text)], len(text)
}

// finished returns bytes that will not change again as a string, with no copy.
func finished(out []byte) string { return unsafe.String(unsafe.SliceData(out), len(out)) }
