package splitter

import (
	"unicode"
	"unicode/utf8"
	"unsafe"
)

// MarksWords reports whether c splits at white space, and then before each ▁, which it puts at the start of each word.
func (c *Config) MarksWords() bool {
	if c == nil || c.Type != "Sequence" || len(c.Steps) != 2 || c.Steps[0] == nil || c.Steps[1] == nil {
		return false
	}
	meta := c.Steps[1]
	return c.Steps[0].Type == "WhitespaceSplit" && meta.Type == "Metaspace" && meta.Replacement == "▁" &&
		(meta.PrependScheme == "" || meta.PrependScheme == "always") && (meta.Split == nil || *meta.Split)
}

// SpaceWords returns the words that such a Config makes of a text, one after the other, each with a space for its ▁.
func SpaceWords(text string) string {
	const white = 1<<' ' | 1<<'\t' | 1<<'\n' | 1<<'\v' | 1<<'\f' | 1<<'\r'
	out, n, owed := make([]byte, len(text)+2), uint64(0), uint64(1) // owed is 1 between words, and 0 in one
	for i := 0; i < len(text); {
		// Fast path. Words are too irregular to branch on: write both bytes anyway, and move on past those that count.
		if c := text[i]; c < utf8.RuneSelf {
			isWhite := uint64(white) >> c & 1
			out[n] = ' '
			n += owed &^ isWhite
			out[n] = c
			i, n, owed = i+1, n+1-isWhite, isWhite
			continue
		}
		r, size := utf8.DecodeRuneInString(text[i:])
		switch out[n] = ' '; {
		case unicode.IsSpace(r):
			owed = 1
		case r == '▁':
			n, owed = n+1, 0
		default:
			n, owed = n+owed+uint64(copy(out[n+owed:], text[i:i+size])), 0
		}
		i += size
	}
	return unsafe.String(&out[0], n)
}
