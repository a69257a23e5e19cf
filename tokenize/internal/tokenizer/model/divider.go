package model

import (
	"strings"
	"unicode/utf8"
)

// Within these bounds, rounding moves the difference between two sums of scores by less than closeCall.
const (
	maxSum       = 1e10
	shortStretch = 64 // bytes
	closeCall    = 1e-3
)

// A Divider applies a Unigram model to a word, or to one stretch of it at a time. A stretch lies between two places
// that no token spans, so every division of the word passes through both. Each goroutine needs its own Divider.
type Divider struct {
	model   *Unigram
	scratch []path
}

// NewDivider returns a Divider.
func (m *Unigram) NewDivider() *Divider { return &Divider{model: m} }

// Divide appends the ids of a stretch, and adds their scores to that of the word before it.
//
// That score changes nothing but the rounding, so the ids are settled, and the same in any word of up to LongestSettled
// bytes, unless a choice was a close call.
func (d *Divider) Divide(dst []int32, stretch string, before float64) (ids []int32, score float64, settled bool) {
	best := resize(d.scratch, len(stretch)+1)
	if len(best) <= keptScratch {
		d.scratch = best
	}
	settled = d.model.search(best, stretch, before) && len(stretch) <= shortStretch
	return d.model.appendPath(dst, best, stretch), best[len(stretch)].score, settled
}

// LongestSettled returns the size of word beyond which no stretch is sure to be settled.
func (m *Unigram) LongestSettled() int { return int(maxSum / max(m.greatestScore, unknownPenalty)) }

// Joins calls join with the text on either side of each place that cannot end a stretch, in words that have mark at
// their start and nowhere else. It returns false if it cannot tell.
func (m *Unigram) Joins(mark string, join func(left, right string)) bool {
	unk := m.vocab.Tokens[m.unk]
	if m.vocab.id(mark) == absent || unk == "" || strings.Contains(unk, mark) || strings.Contains(unk, " ") {
		return false
	}
	for _, token := range m.vocab.Tokens {
		for i := 1; i < len(token); i++ {
			if token[i] != ' ' && !strings.HasPrefix(token[i:], mark) {
				join(token[:i], token[i:])
			}
		}
	}
	// A run of unknown text is one token too.
	unknown := []string{unk}
	for b := range 256 {
		if char := string([]byte{byte(b)}); b >= utf8.RuneSelf || b != ' ' && m.vocab.id(char) == absent {
			unknown = append(unknown, char)
		}
	}
	for _, left := range unknown {
		for _, right := range unknown {
			join(left, right)
		}
	}
	return true
}
