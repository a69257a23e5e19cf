// Package chars classifies characters as Hugging Face tokenizers does.
//
// That library has no single Unicode version: each of its parts carries its own tables, and all but one are older than
// Go's. A letter that Go knows and the reference does not would end a word in one and continue it in the other.
package chars

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/rangetable"
)

// A version is an older Unicode, told as its differences from Go's tables.
type version struct {
	assigned *unicode.RangeTable
	moved    map[rune]string // the general category, then, of characters that have changed it since
}

var (
	// Regular expressions.
	unicode16 = version{rangetable.Assigned("16.0.0"), map[rune]string{0x0295: "Ll"}}
	// Normalization forms and StripAccents.
	unicode9 = version{rangetable.Assigned("9.0.0"), map[rune]string{0x1CF2: "Mc", 0x1CF3: "Mc", 0x111C9: "Po"}}
	// BERT's normalizer and the punctuation splitters. Only moves into or out of P, Mn and C are listed.
	unicode8 = version{rangetable.Assigned("8.0.0"), map[rune]string{
		0x166D: "Po", 0x1734: "Mn", 0x1885: "Lo", 0x1886: "Lo", 0xA9BD: "Mc", 0x111C9: "Po", 0x1171E: "Mn",
	}}
)

// is reports whether r was in the general category of that name, whose table in Go is now.
func (v version) is(r rune, name string, now *unicode.RangeTable) bool {
	if then, ok := v.moved[r]; ok {
		return strings.HasPrefix(then, name)
	}
	return unicode.Is(now, r) && unicode.Is(v.assigned, r)
}

// Normalizable reports whether the normalization forms know r. They leave other characters alone, and move no
// combining mark past one.
func Normalizable(r rune) bool { return unicode.Is(unicode9.assigned, r) }

// IsMark reports whether the StripAccents normalizer removes r.
func IsMark(r rune) bool { return r > unicode.MaxASCII && unicode9.is(r, "M", unicode.M) }

// IsAccent reports whether BERT's normalizer removes r as an accent.
func IsAccent(r rune) bool { return r > unicode.MaxASCII && unicode8.is(r, "Mn", unicode.Mn) }

// IsControl reports whether BERT's normalizer counts r as a control, format or private-use character.
func IsControl(r rune) bool {
	return unicode.IsControl(r) || r > unicode.MaxASCII && (unicode8.is(r, "Cf", unicode.Cf) || unicode.Is(unicode.Co, r))
}

// IsPunctuation reports whether the punctuation splitters cut at r. ASCII symbols such as $ count.
func IsPunctuation(r rune) bool {
	if r <= unicode.MaxASCII {
		return unicode.IsPunct(r) || unicode.IsSymbol(r)
	}
	return unicode8.is(r, "P", unicode.P)
}

// IsWord reports whether r is a word character to the Whitespace splitter and to single_word added tokens.
func IsWord(r rune) bool {
	return unicode.In(r, unicode.L, unicode.Nd, unicode.Pc, unicode.M, unicode.Nl, unicode.Other_Alphabetic,
		unicode.Join_Control) && unicode.Is(unicode16.assigned, r)
}
