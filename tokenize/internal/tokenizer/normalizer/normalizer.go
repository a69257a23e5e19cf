// Package normalizer rewrites text before it is split into words.
package normalizer

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/chars"
	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/pattern"
)

// A Chain is a list of rewrites, applied in order. It is safe for concurrent use.
type Chain []func(string) string

// Apply returns the normalized text.
func (c Chain) Apply(text string) string {
	for _, rewrite := range c {
		text = rewrite(text)
	}
	return text
}

// A Config is the "normalizer" object of a tokenizer.json. Which fields apply depends on Type.
type Config struct {
	Type         string         `json:"type"`
	Normalizers  []*Config      `json:"normalizers"`
	Prepend      string         `json:"prepend"`
	Pattern      pattern.Config `json:"pattern"`
	Content      string         `json:"content"`
	StripLeft    bool           `json:"strip_left"`
	StripRight   bool           `json:"strip_right"`
	Charsmap     []byte         `json:"precompiled_charsmap"`
	CleanText    bool           `json:"clean_text"`
	PadChinese   bool           `json:"handle_chinese_chars"`
	StripAccents *bool          `json:"strip_accents"`
	Lowercase    bool           `json:"lowercase"`
}

// Build makes the chain. A nil Config gives an empty one.
func (c *Config) Build() (Chain, error) {
	if c == nil {
		return nil, nil
	}
	switch c.Type {
	case "Sequence":
		var all Chain
		for _, part := range c.Normalizers {
			chain, err := part.Build()
			if err != nil {
				return nil, err
			}
			all = append(all, chain...)
		}
		return all, nil
	case "NFC", "NFD", "NFKC", "NFKD":
		return Chain{forms[c.Type].apply}, nil
	case "Lowercase":
		return Chain{lowercase}, nil
	case "StripAccents":
		return Chain{without(chars.IsMark)}, nil
	case "Nmt":
		return Chain{func(text string) string { return strings.Map(nmt, text) }}, nil
	case "ByteLevel":
		return Chain{func(text string) string { return string(chars.AppendSpelled(nil, text)) }}, nil
	case "Strip":
		return Chain{c.strip}, nil
	case "Prepend":
		return Chain{c.prepend}, nil
	case "BertNormalizer":
		return c.bert(), nil
	case "Replace":
		replace, err := Replace(c.Pattern, c.Content)
		return Chain{replace}, err
	case "Precompiled":
		m, err := parseCharsmap(c.Charsmap)
		return Chain{m.apply}, err
	}
	return nil, fmt.Errorf("type %q is not supported", c.Type)
}

// EndsByMarking reports whether the last rewrite of the chain turns each space into ▁.
func (c *Config) EndsByMarking() bool {
	if c != nil && c.Type == "Sequence" && len(c.Normalizers) > 0 {
		return c.Normalizers[len(c.Normalizers)-1].EndsByMarking()
	}
	return c != nil && c.Type == "Replace" && c.Pattern.Is(" ") && c.Content == "▁"
}

// Replace returns a rewrite that puts content in place of each match.
func Replace(c pattern.Config, content string) (func(string) string, error) {
	if c.Regex == nil && c.String != nil && len(*c.String) == 1 {
		return ReplaceByte((*c.String)[0], content), nil
	}
	matches, err := c.Compile()
	if err != nil {
		return nil, err
	}
	return func(text string) string {
		var out strings.Builder
		done := 0
		for start, end := range matches(text) {
			out.WriteString(text[done:start])
			out.WriteString(content)
			done = end
		}
		return out.String() + text[done:]
	}, nil
}

// ReplaceByte is Replace for the usual case, a space that becomes ▁. Matches are too dense for strings.ReplaceAll,
// which starts a new search after each.
func ReplaceByte(old byte, content string) func(string) string {
	return func(text string) string {
		n := strings.Count(text, string([]byte{old}))
		if n == 0 {
			return text
		}
		out := make([]byte, 0, len(text)+n*(len(content)-1))
		for i := range len(text) {
			if text[i] != old {
				out = append(out, text[i])
				continue
			}
			for j := range len(content) {
				out = append(out, content[j])
			}
		}
		return finished(out)
	}
}

func (c *Config) strip(text string) string {
	if c.StripLeft {
		text = strings.TrimLeftFunc(text, unicode.IsSpace)
	}
	if c.StripRight {
		text = strings.TrimRightFunc(text, unicode.IsSpace)
	}
	return text
}

func (c *Config) prepend(text string) string {
	if text == "" {
		return ""
	}
	return c.Prepend + text
}

// lowercase maps each character by itself, so a final Σ becomes σ. İ alone becomes two characters.
func lowercase(text string) string { return strings.ToLower(strings.ReplaceAll(text, "İ", "i\u0307")) }

// without returns a rewrite that removes some characters, none of them ASCII.
func without(remove func(rune) bool) func(string) string {
	return func(text string) string {
		if asciiPrefix(text) == len(text) {
			return text
		}
		return strings.Map(func(r rune) rune {
			if r > unicode.MaxASCII && remove(r) {
				return -1
			}
			return r
		}, text)
	}
}

func nmt(r rune) rune {
	switch {
	case strings.ContainsRune("\t\n\f\r\u1680\u200b\u200c\u200d\u200e\u200f\u2028\u2029▁\ufeff\ufffd", r):
		return ' '
	case 0 < r && r < ' ', r == 0x7F, r == 0x8F, r == 0x9F:
		return -1
	}
	return r
}
