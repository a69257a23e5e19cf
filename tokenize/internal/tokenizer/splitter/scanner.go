package splitter

import (
	"encoding/binary"
	"math/bits"
	"unicode/utf8"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/chars"
)

// A scanner holds the parts that the hand-written patterns share. Each method takes a position in s and, unless it
// says otherwise, returns the end of what it matches there, which is that same position if nothing matches.
type scanner struct {
	classes *chars.Table
}

// at returns the class and the end of the character at i. The end of s is in no class.
func (sc scanner) at(s string, i int) (chars.Class, int) {
	if i < len(s) && s[i] < utf8.RuneSelf {
		return sc.classes[s[i]], i + 1
	}
	return sc.decode(s, i)
}

func (sc scanner) decode(s string, i int) (chars.Class, int) {
	if i >= len(s) {
		return 0, i
	}
	r, size := utf8.DecodeRuneInString(s[i:])
	return sc.classes[r], i + size
}

// run matches [set]*.
func (sc scanner) run(s string, i int, set chars.Class) int {
	for i < len(s) {
		class, next := sc.classes[s[i]], i+1
		if s[i] >= utf8.RuneSelf {
			class, next = sc.decode(s, i)
		}
		if class&set == 0 {
			break
		}
		i = next
	}
	return i
}

// Bits to set in each byte before testing for a to z.
const (
	lowerCase  = 0
	eitherCase = 0x2020202020202020
)

// letters is run for a set that holds a to z, and with eitherCase A to Z, but no other ASCII character. It takes
// eight bytes at a time, which spares most words the mispredicted branch that ends a loop.
func (sc scanner) letters(s string, i int, fold uint64, set chars.Class) int {
	const ones, high = 0x0101010101010101, 0x8080808080808080
	for ; i+8 <= len(s); i += 8 {
		x := binary.LittleEndian.Uint64([]byte(s[i : i+8]))
		low := (x | fold) &^ high
		// Adding carries into a byte's high bit exactly when the byte is at least 'a', or is past 'z'.
		if stops := (^(low + (0x80-'a')*ones) | (low + (0x7F-'z')*ones) | x) & high; stops != 0 {
			if i += bits.TrailingZeros64(stops) / 8; s[i] < utf8.RuneSelf {
				return i
			}
			break
		}
	}
	return sc.run(s, i, set)
}

// digits matches \p{N}{0,most}.
func (sc scanner) digits(s string, i, most int) int {
	for range most {
		class, next := sc.at(s, i)
		if class != chars.Number {
			break
		}
		i = next
	}
	return i
}

func isNewline(c byte) bool { return c == '\n' || c == '\r' }

// newlines matches [\r\n]*.
func newlines(s string, i int) int {
	for i < len(s) && isNewline(s[i]) {
		i++
	}
	return i
}

// blank matches \s*, and also returns the end of the last line break in it, or 0.
func (sc scanner) blank(s string, i int) (end, lineEnd int) {
	for i < len(s) {
		if s[i] == ' ' {
			i++
			continue
		}
		class, next := sc.at(s, i)
		if class != chars.Space {
			break
		}
		if isNewline(s[i]) {
			lineEnd = next
		}
		i = next
	}
	return i, lineEnd
}

// leaveOne turns a match of \s+ into one of \s+(?!\S)|\s+, which leaves the last space to the word that follows.
func leaveOne(s string, start, end int) int {
	if _, size := utf8.DecodeLastRuneInString(s[start:end]); end < len(s) && end-size > start {
		return end - size
	}
	return end
}

// spaces matches \s*[\r\n]+|\s+(?!\S)|\s+.
func (sc scanner) spaces(s string, i int) int {
	end, lineEnd := sc.blank(s, i)
	if lineEnd > 0 {
		return lineEnd
	}
	return leaveOne(s, i, end)
}

// contraction matches 's|'t|'re|'ve|'m|'ll|'d, with anyCase in capitals too.
func contraction(s string, i int, anyCase bool) int {
	if i+1 >= len(s) || s[i] != '\'' {
		return i
	}
	var letters [2]byte
	copy(letters[:], s[i+1:])
	if anyCase {
		if string(letters[:]) == "ſ" { // the long s, which case folding equates with s
			return i + 3
		}
		letters[0], letters[1] = letters[0]|0x20, letters[1]|0x20
	}
	switch letters[0] {
	case 's', 't', 'm', 'd':
		return i + 2
	}
	switch string(letters[:]) {
	case "re", "ve", "ll":
		return i + 3
	}
	return i
}
