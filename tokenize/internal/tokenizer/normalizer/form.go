package normalizer

import (
	"cmp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/chars"
)

// A form is a Unicode normalization form.
//
// Package norm supplies the data and recognises text that needs no change, but does not do the rewriting: it knows
// characters that the reference does not, and inserts U+034F after every 30 combining marks.
type form struct {
	normal, decomposed norm.Form
}

var forms = map[string]form{
	"NFC": {norm.NFC, norm.NFD}, "NFKC": {norm.NFKC, norm.NFKD},
	"NFD": {norm.NFD, norm.NFD}, "NFKD": {norm.NFKD, norm.NFKD},
}

func (f form) apply(text string) string {
	var out strings.Builder
	var scratch []character
	done := 0
	// Nothing combines with an ASCII character that follows it, so each run of other characters, with the one ASCII
	// character before it, is normalized on its own.
	for end := asciiPrefix(text); end < len(text); end += asciiPrefix(text[end:]) {
		start := max(end-1, 0)
		for end < len(text) && text[end] >= utf8.RuneSelf {
			end++
		}
		run := text[start:end]
		if f.normal.QuickSpanString(run) == len(run) {
			continue
		}
		scratch = f.decompose(scratch[:0], run)
		if f.normal != f.decomposed {
			scratch = compose(scratch)
		}
		out.WriteString(text[done:start])
		for _, c := range scratch {
			out.WriteRune(c.r)
		}
		done = end
	}
	return out.String() + text[done:]
}

type character struct {
	r     rune
	class uint8 // canonical combining class: 0 for a character that others attach to
	known bool
}

func (f form) decompose(dst []character, text string) []character {
	var buf [64]byte
	for _, r := range text {
		if !chars.Normalizable(r) {
			dst = append(dst, character{r: r})
			continue
		}
		for parts := f.decomposed.AppendString(buf[:0], string(r)); len(parts) > 0; {
			part, size := utf8.DecodeRune(parts)
			dst, parts = append(dst, character{part, norm.NFD.Properties(parts).CCC(), true}), parts[size:]
		}
	}
	for start := 0; start < len(dst); start++ {
		end := start
		for end < len(dst) && dst[end].class != 0 {
			end++
		}
		slices.SortStableFunc(dst[start:end], func(a, b character) int { return cmp.Compare(a.class, b.class) })
		start = end
	}
	return dst
}

// compose joins each character to the last base before it, where the two have a composite and nothing between blocks them.
func compose(decomposed []character) []character {
	out, base := decomposed[:0], -1
	for _, c := range decomposed {
		if base >= 0 && c.known && out[base].known && (base == len(out)-1 || out[len(out)-1].class < c.class) {
			if r, ok := composite(out[base].r, c.r); ok {
				out[base].r = r
				continue
			}
		}
		if c.class == 0 {
			base = len(out)
		}
		out = append(out, c)
	}
	return out
}

func composite(base, next rune) (rune, bool) {
	if norm.NFC.PropertiesString(string(next)).BoundaryBefore() {
		return 0, false
	}
	joined := norm.NFC.String(string(base) + string(next))
	r, size := utf8.DecodeRuneInString(joined)
	return r, size == len(joined) && chars.Normalizable(r)
}
