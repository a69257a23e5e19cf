package model

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/go-faster/jx"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/trie"
)

// SentencePiece scores an unknown character this far below the least likely token.
const unknownPenalty = 10

// Unigram picks the division of a word whose tokens' scores have the greatest sum. That of sugarme/tokenizer
// cannot stand in: it adds a bonus for length to each score, and ignores tokens of over 20 bytes.
type Unigram struct {
	vocab    *Vocab
	tokens   *trie.Trie
	scores   []float64 // by id, and then that of unknownChar
	fallback *fallback
	unk      int32

	greatestScore float64 // in magnitude
}

func newUnigram(c *Config) (Model, error) {
	if c.scores == nil {
		return nil, errors.New("the vocabulary has no scores")
	}
	if c.UnkID == nil || *c.UnkID < 0 || int(*c.UnkID) >= len(c.scores) {
		return nil, errors.New("unk_id must name a token: without one, some texts have no encoding")
	}
	m := &Unigram{
		vocab: c.Vocab, tokens: trie.New(c.Vocab.asMap()), scores: append(c.scores, slices.Min(c.scores)-unknownPenalty),
		fallback: c.Vocab.fallback(c.ByteFallback), unk: *c.UnkID,
	}
	m.greatestScore = max(slices.Max(m.scores), -slices.Min(m.scores))
	return m, nil
}

// unknownChar stands in a path for a character that is no token. It is scored otherwise than the unknown token spelled out.
func (m *Unigram) unknownChar() int32 { return int32(len(m.scores) - 1) }

func (m *Unigram) isUnknown(p path) bool { return p.id == m.unk || p.id == m.unknownChar() }

// Unknown implements Model.
func (m *Unigram) Unknown() int32 { return m.unk }

// A path is the best division of a word up to some byte, told by its last token.
type path struct {
	score    float64
	id, size int32 // size is 0 while no division is known
}

// NewFunc implements Model.
func (m *Unigram) NewFunc() Func {
	d := m.NewDivider()
	return oneByOne(func(dst []int32, word string) []int32 {
		dst, _, _ = d.Divide(dst, word, 0)
		return dst
	})
}

// search finds the best path to each byte of the word, from a given score. It reports whether no choice was a close call.
func (m *Unigram) search(best []path, word string, from float64) (decisive bool) {
	clear(best)
	best[0].score = from
	decisive = true
	offer := func(start, size int, id int32) {
		p, score := &best[start+size], best[start].score+m.scores[id]
		if p.size != 0 && math.Abs(score-p.score) < closeCall {
			decisive = false
		}
		if p.size == 0 || score > p.score {
			*p = path{score, id, int32(size)}
		}
	}
	for start, char := 0, 0; start < len(word); start += char {
		_, char = utf8.DecodeRuneInString(word[start:])
		known := false
		for size, id := range m.tokens.Prefixes(word[start:]) {
			offer(start, size, id)
			known = known || size == char
		}
		if !known {
			offer(start, char, m.unknownChar())
		}
	}
	return decisive
}

// appendPath walks back from the end of the word. A run of unknown characters becomes one token, or its bytes.
func (m *Unigram) appendPath(dst []int32, best []path, word string) []int32 {
	first := len(dst)
	for end := len(word); end > 0; {
		if p := best[end]; !m.isUnknown(p) {
			dst, end = append(dst, p.id), end-int(p.size)
			continue
		}
		start := end
		for start > 0 && m.isUnknown(best[start]) {
			start -= int(best[start].size)
		}
		if id := m.vocab.id(word[start:end]); id != absent {
			dst = append(dst, id)
		} else if spelled, ok := m.fallback.spell(dst, word[start:end]); ok {
			slices.Reverse(spelled[len(dst):])
			dst = spelled
		} else {
			dst = append(dst, m.unk)
		}
		end = start
	}
	slices.Reverse(dst[first:])
	return dst
}

// decodeScore reads a number as the reference's JSON parser does: it rounds the digits to a float and then scales by
// a power of ten, which can miss the nearest float by one bit. That bit decides between divisions that would tie,
// such as those of a run of one character.
func decodeScore(d *jx.Decoder) (float64, error) {
	number, err := d.Num()
	if err != nil {
		return 0, err
	}
	text, negative := strings.CutPrefix(strings.ToLower(number.String()), "-")
	mantissa, exponent, scaled := strings.Cut(text, "e")
	whole, fraction, _ := strings.Cut(mantissa, ".")
	digits, err := strconv.ParseUint(whole, 10, 64)
	power := 0
	if err == nil && scaled {
		power, err = strconv.Atoi(exponent)
	}
	if err != nil {
		return 0, fmt.Errorf("score %s is out of range", number)
	}
	for _, c := range []byte(fraction) {
		if digits > (math.MaxUint64-uint64(c-'0'))/10 {
			break
		}
		digits, power = digits*10+uint64(c-'0'), power-1
	}
	if power < -308 || power > 308 {
		return 0, fmt.Errorf("score %s is out of range", number)
	}
	// math.Pow10 is a product of two floats, and so not always the nearest.
	scale, _ := strconv.ParseFloat("1e"+strconv.Itoa(max(power, -power)), 64)
	score := float64(digits) * scale
	if power < 0 {
		score = float64(digits) / scale
	}
	if negative {
		score = -score
	}
	return score, nil
}
