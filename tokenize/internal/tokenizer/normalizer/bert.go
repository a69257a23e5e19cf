package normalizer

import (
	"strings"
	"unicode"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/chars"
)

// ideographs are the characters that BERT makes words of their own. U+2B820 to U+2B91F are ideographs too, but the
// reference leaves them out.
var ideographs = &unicode.RangeTable{
	R16: []unicode.Range16{
		{Lo: 0x3400, Hi: 0x4DBF, Stride: 1}, {Lo: 0x4E00, Hi: 0x9FFF, Stride: 1}, {Lo: 0xF900, Hi: 0xFAFF, Stride: 1},
	},
	R32: []unicode.Range32{
		{Lo: 0x20000, Hi: 0x2A6DF, Stride: 1}, {Lo: 0x2A700, Hi: 0x2B81F, Stride: 1},
		{Lo: 0x2B920, Hi: 0x2CEAF, Stride: 1}, {Lo: 0x2F800, Hi: 0x2FA1F, Stride: 1},
	},
}

func (c *Config) bert() Chain {
	var chain Chain
	if c.CleanText {
		chain = append(chain, func(text string) string { return strings.Map(clean, text) })
	}
	if c.PadChinese {
		chain = append(chain, padIdeographs)
	}
	if c.StripAccents == nil && c.Lowercase || c.StripAccents != nil && *c.StripAccents {
		chain = append(chain, forms["NFD"].apply, without(chars.IsAccent))
	}
	if c.Lowercase {
		chain = append(chain, lowercase)
	}
	return Chain{withASCIITable(chain)}
}

// withASCIITable is chain.Apply for a chain that turns each ASCII character into at most one, whatever its neighbours,
// and moves nothing across it. ASCII then takes one pass in place of five.
func withASCIITable(chain Chain) func(string) string {
	table := newByteTable(chain.Apply)
	return func(text string) string {
		var out []byte
		for text != "" {
			var plain int
			out, plain = table.appendPrefix(out, text)
			// The marks on either side of a character that is dropped end up together, and are put in order together.
			end := plain
			for end < len(text) && table[text[end]] == 0 {
				end++
			}
			out, text = append(out, chain.Apply(text[plain:end])...), text[end:]
		}
		return finished(out)
	}
}

func clean(r rune) rune {
	switch {
	case ' ' <= r && r <= '~':
		return r
	case r == '\t', r == '\n', r == '\r':
		return ' '
	case r == unicode.ReplacementChar, chars.IsControl(r):
		return -1
	case unicode.IsSpace(r):
		return ' '
	}
	return r
}

func padIdeographs(text string) string {
	var out strings.Builder
	done, plain := 0, asciiPrefix(text)
	for i, r := range text[plain:] {
		if r > unicode.MaxASCII && unicode.Is(ideographs, r) {
			out.WriteString(text[done : plain+i])
			out.WriteByte(' ')
			size, _ := out.WriteRune(r)
			out.WriteByte(' ')
			done = plain + i + size
		}
	}
	return out.String() + text[done:]
}
