package tokenizer

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/chars"
	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/normalizer"
	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/pattern"
)

// Decode returns the text that the reference's decode(ids, skip_special_tokens=False) gives. Ids that name no token
// are left out, and bytes that make no character become U+FFFD.
func (t *Tokenizer) Decode(ids []int32) string {
	tokens := make([]string, 0, len(ids))
	for _, id := range ids {
		if token := t.token(id); token != "" {
			tokens = append(tokens, token)
		}
	}
	for _, d := range t.decoders {
		tokens = d.all(tokens)
	}
	return strings.Join(tokens, "")
}

// AppendToken appends the bytes that a token stands for in the middle of a text. They may be part of a character.
func (t *Tokenizer) AppendToken(dst []byte, id int32) []byte {
	token := t.token(id)
	for _, d := range t.decoders {
		if d.one != nil && token != "" {
			token = d.one(token)
		}
	}
	return append(dst, token...)
}

func (t *Tokenizer) token(id int32) string {
	if id < 0 || int(id) >= len(t.tokens) {
		return ""
	}
	return t.tokens[id]
}

// A decoder is one step from tokens back to text.
type decoder struct {
	one func(token string) string      // for a token in the middle of a text; nil if that stays as it is
	all func(tokens []string) []string // for a whole text; may overwrite tokens
}

// perToken makes a decoder that treats each token by itself, knowing only whether it is the first or the last.
func perToken(f func(token string, first, last bool) string) decoder {
	return decoder{
		one: func(token string) string { return f(token, false, false) },
		all: func(tokens []string) []string {
			for i, token := range tokens {
				tokens[i] = f(token, i == 0, i == len(tokens)-1)
			}
			return tokens
		},
	}
}

// A decoderConfig is the "decoder" object of a tokenizer.json. Which fields apply depends on Type.
type decoderConfig struct {
	Type          string           `json:"type"`
	Decoders      []*decoderConfig `json:"decoders"`
	Pattern       pattern.Config   `json:"pattern"`
	Content       string           `json:"content"`
	Start         int              `json:"start"`
	Stop          int              `json:"stop"`
	Replacement   string           `json:"replacement"`
	PrependScheme string           `json:"prepend_scheme"`
	Prefix        string           `json:"prefix"`
	Cleanup       bool             `json:"cleanup"`
	Suffix        string           `json:"suffix"`
}

func (c *decoderConfig) build() ([]decoder, error) {
	if c == nil { // tokens are then joined by spaces
		return []decoder{perToken(func(token string, first, _ bool) string { return spaceUnless(first) + token })}, nil
	}
	var d decoder
	switch c.Type {
	case "Sequence":
		var all []decoder
		for _, part := range c.Decoders {
			decoders, err := part.build()
			if err != nil {
				return nil, err
			}
			all = append(all, decoders...)
		}
		return all, nil
	case "ByteLevel":
		d = decoder{chars.Unspell, unspellAll}
	case "ByteFallback":
		d = decoder{fallbackByte, joinFallbackBytes}
	case "Fuse":
		d.all = func(tokens []string) []string { return []string{strings.Join(tokens, "")} }
	case "Strip": // follows Fuse, to trim the ends of the whole text
		d.all = perToken(c.strip).all
	case "WordPiece":
		d = perToken(c.wordPiece)
	case "Metaspace":
		d = perToken(func(token string, first, _ bool) string {
			return strings.ReplaceAll(token, cmp.Or(c.Replacement, "▁"), spaceUnless(first && c.PrependScheme != "never"))
		})
	case "BPEDecoder":
		d = perToken(func(token string, _, last bool) string {
			return strings.ReplaceAll(token, c.Suffix, spaceUnless(last))
		})
	case "Replace":
		replace, err := normalizer.Replace(c.Pattern, c.Content)
		if err != nil {
			return nil, err
		}
		d = perToken(func(token string, _, _ bool) string { return replace(token) })
	default:
		return nil, fmt.Errorf("type %q is not supported", c.Type)
	}
	return []decoder{d}, nil
}

func spaceUnless(atEdge bool) string {
	if atEdge {
		return ""
	}
	return " "
}

func (c *decoderConfig) strip(token string, _, _ bool) string {
	for range min(c.Start, len(token)) {
		token = strings.TrimPrefix(token, c.Content)
	}
	for range min(c.Stop, len(token)) {
		token = strings.TrimSuffix(token, c.Content)
	}
	return token
}

// In order: a later one sees what an earlier one made.
var wordPieceCleanups = [][2]string{
	{" .", "."}, {" ?", "?"}, {" !", "!"}, {" ,", ","}, {" ' ", "'"}, {" n't", "n't"}, {" 'm", "'m"},
	{" do not", " don't"}, {" 's", "'s"}, {" 've", "'ve"}, {" 're", "'re"},
}

func (c *decoderConfig) wordPiece(token string, first, _ bool) string {
	if rest, continues := strings.CutPrefix(token, c.Prefix); continues && !first {
		token = rest
	} else {
		token = spaceUnless(first) + token
	}
	if c.Cleanup {
		for _, cleanup := range wordPieceCleanups {
			token = strings.ReplaceAll(token, cleanup[0], cleanup[1])
		}
	}
	return token
}

// unspellAll writes one U+FFFD for each character that is cut short and for each other stray byte.
func unspellAll(tokens []string) []string {
	for i, token := range tokens {
		tokens[i] = chars.Unspell(token)
	}
	var text strings.Builder
	for raw := strings.Join(tokens, ""); raw != ""; {
		r, size := utf8.DecodeRuneInString(raw)
		for size < len(raw) && !utf8.FullRuneInString(raw[:size+1]) {
			size++
		}
		text.WriteRune(r)
		raw = raw[size:]
	}
	return []string{text.String()}
}

// fallbackByte turns <0x41> into A, and returns any other token as it is.
func fallbackByte(token string) string {
	if len(token) == len("<0x00>") && strings.HasPrefix(token, "<0x") && token[5] == '>' {
		if b, err := strconv.ParseUint(token[3:5], 16, 8); err == nil {
			return string([]byte{byte(b)})
		}
	}
	return token
}

// joinFallbackBytes turns a run of byte tokens into its text or, unless all of it is valid, into one U+FFFD a byte.
func joinFallbackBytes(tokens []string) []string {
	var out []string
	var run []byte
	flush := func() {
		if !utf8.Valid(run) {
			for range run {
				out = append(out, "\uFFFD")
			}
		} else if len(run) > 0 {
			out = append(out, string(run))
		}
		run = run[:0]
	}
	for _, token := range tokens {
		if b := fallbackByte(token); b != token {
			run = append(run, b...)
			continue
		}
		flush()
		out = append(out, token)
	}
	flush()
	return out
}
