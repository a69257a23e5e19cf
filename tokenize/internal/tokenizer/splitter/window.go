package splitter

import (
	"encoding/binary"
	"math/bits"
	"unicode"
	"unicode/utf8"
)

// A window is 64 bytes of text that begin a piece, as sets of positions: bit i stands for byte i. So x<<1 is "the byte
// before is in x", and a few operations on words find all the pieces in it, with no branch for any of them.
type window struct {
	upper, lower, digit, symbol uint64
	white                       uint64 // \s, which includes the next two
	space, newline              uint64
	apostrophe                  uint64 // a symbol too
}

const windowSize = 64

// A lanes has the low bit of its nth byte set if a character is in the nth of eight sets. Bytes beyond ASCII are in none.
type lanes [256]uint64

func newLanes(sets func(c rune) [8]bool) *lanes {
	l := new(lanes)
	for c := range rune(utf8.RuneSelf) {
		for lane, member := range sets(c) {
			if member {
				l[c] |= 1 << (8 * lane)
			}
		}
	}
	return l
}

// windowLanes leaves control characters out of every set.
var windowLanes = newLanes(func(c rune) [8]bool {
	return [8]bool{
		unicode.IsUpper(c), unicode.IsLower(c), unicode.IsDigit(c), unicode.IsPunct(c) || unicode.IsSymbol(c),
		unicode.IsSpace(c), c == ' ', isNewline(byte(c)), c == '\'',
	}
})

func (w *window) read(s string) {
	w.upper, w.lower, w.digit, w.symbol, w.white, w.space, w.newline, w.apostrophe = windowLanes.read(s)
}

// read returns, for each set, the positions of its members among the first 64 bytes.
func (l *lanes) read(s string) (r0, r1, r2, r3, r4, r5, r6, r7 uint64) {
	_ = s[windowSize-1]
	// Each row holds eight bits of each set. Swapping halves, quarters and eighths turns that into a row a set.
	row := func(s string) uint64 {
		return l[s[0]] + 2*l[s[1]] + 4*(l[s[2]]+2*l[s[3]]) +
			16*(l[s[4]]+2*l[s[5]]+4*(l[s[6]]+2*l[s[7]]))
	}
	swap := func(a, b uint64, shift uint, mask uint64) (uint64, uint64) {
		differ := (a>>shift ^ b) & mask
		return a ^ differ<<shift, b ^ differ
	}
	const halves, quarters, eighths = 0x00000000FFFFFFFF, 0x0000FFFF0000FFFF, 0x00FF00FF00FF00FF
	r0, r4 = swap(row(s[0:8]), row(s[32:40]), 32, halves)
	r2, r6 = swap(row(s[16:24]), row(s[48:56]), 32, halves)
	r0, r2 = swap(r0, r2, 16, quarters)
	r4, r6 = swap(r4, r6, 16, quarters)
	r1, r5 = swap(row(s[8:16]), row(s[40:48]), 32, halves)
	r3, r7 = swap(row(s[24:32]), row(s[56:64]), 32, halves)
	r1, r3 = swap(r1, r3, 16, quarters)
	r5, r7 = swap(r5, r7, 16, quarters)
	r0, r1 = swap(r0, r1, 8, eighths)
	r2, r3 = swap(r2, r3, 8, eighths)
	r4, r5 = swap(r4, r5, 8, eighths)
	r6, r7 = swap(r6, r7, 8, eighths)
	return r0, r1, r2, r3, r4, r5, r6, r7
}

// opensWindow reports whether reading a window is likely to pay: there is one, and its first eight bytes are ASCII.
func opensWindow(s string) bool {
	return len(s) >= windowSize && binary.LittleEndian.Uint64([]byte(s[:8]))&0x8080808080808080 == 0
}

// settled returns the positions at which the window alone tells whether a piece starts: those before the first byte
// that is in no set or in stop, but for white space at their end, whose pieces depend on what follows.
func (w *window) settled(stop uint64) uint64 {
	stop |= ^(w.upper | w.lower | w.digit | w.symbol | w.white)
	return 1<<bits.Len64((stop-1)&^stop&^w.white) - 1
}

// firsts returns the first position of each run.
func firsts(set uint64) uint64 { return set &^ (set << 1) }

// A grammar finds the pieces of one pattern in two ways: quickly in ASCII, and one at a time in any text.
type grammar interface {
	// starts returns the settled positions at which pieces start in w, the window that s begins with.
	starts(w window, s string) uint64
	// piece returns the end of the piece that starts at i.
	piece(s string, i int) int
}

func windowed(g grammar) Func {
	return func(dst []Span, text string) ([]Span, int) {
		var w window
		start := 0
		for start < len(text) && len(dst) < cap(dst) {
			if rest := text[start:]; opensWindow(rest) { // fast path
				w.read(rest)
				if ends := g.starts(w, rest) &^ 1; ends != 0 {
					dst, start = appendPieces(dst, start, start, ends)
					continue
				}
			}
			end := g.piece(text, start)
			dst, start = append(dst, Span{start, end}), end
		}
		return dst, start
	}
}

// appendPieces appends, while there is room, the pieces from start on that end at a set of positions counted from base.
// It returns where the next piece starts.
func appendPieces(dst []Span, start, base int, ends uint64) ([]Span, int) {
	pieces := dst[len(dst):min(len(dst)+bits.OnesCount64(ends), cap(dst))]
	for i := range pieces {
		end := base + bits.TrailingZeros64(ends|1<<63)
		pieces[i], start, ends = Span{start, end}, end, ends&(ends-1)
	}
	return dst[:len(dst)+len(pieces)], start
}
