package model

import "unicode/utf8"

const (
	// Sums of scores up to maxSum are rounded by less than a thousandth of closeCall.
	maxSum    = 1e6
	closeCall = 1e-6

	stretchBits  = 15 // of the number of stretches that are kept, 1 MiB
	shortStretch = 15 // bytes, as many as fit in a key
)

// A stretchCache spares most of unigram.search in words such as self.items[0], which are new though their parts are not.
//
// A stretch lies between two places that no token spans, so every division of the word passes through both. What comes
// before it changes only how its scores are rounded, so its best path is always the same unless it won by a close call.
type stretchCache struct {
	*unigram
	entries [1 << stretchBits]stretch
}

// A stretchKey is a 1 followed by the bytes of a stretch.
type stretchKey struct{ high, low uint64 }

type stretch struct {
	key    stretchKey
	tokens [4]uint32 // the path: each id, followed by a byte for its size; then zeros
}

// search fills in those elements of best that lie on the best path, just as unigram.search does.
func (c *stretchCache) search(best []path, word string) {
	if !(float64(len(word))*c.greatestScore <= maxSum) {
		c.unigram.search(best, word)
		return
	}
	start, key := 0, stretchKey{0, 1}
	for i := range len(word) {
		key = stretchKey{key.high<<8 | key.low>>56, key.low<<8 | uint64(word[i])}
		if end := i + 1; end == len(word) || !c.spans[word[i]][word[end]] {
			c.cross(best[start:end+1], word[start:end], key)
			start, key = end, stretchKey{0, 1}
		}
	}
}

// cross takes the path that ends at best[0] across one stretch.
func (c *stretchCache) cross(best []path, text string, key stretchKey) {
	entry := &c.entries[(key.high*spread+key.low)*spread>>(64-stretchBits)]
	if entry.key != key || len(text) > shortStretch {
		if decisive := c.unigram.search(best, text); decisive && len(text) <= shortStretch {
			entry.remember(key, best)
		}
		return
	}
	at, score := 0, best[0].score
	for _, token := range &entry.tokens {
		id, size := int32(token>>8), int32(token&0xFF)
		at, score = at+int(size), score+c.scores[id]
		if best[at] = (path{score, id, size}); at == len(text) {
			break
		}
	}
}

// remember keeps the path to the end of best, if it fits.
func (s *stretch) remember(key stretchKey, best []path) {
	var tokens [len(s.tokens)]uint32
	for end := len(best) - 1; end > 0; end -= int(best[end].size) {
		if tokens[len(tokens)-1] != 0 {
			return
		}
		copy(tokens[1:], tokens[:])
		tokens[0] = uint32(best[end].id)<<8 | uint32(best[end].size)
	}
	*s = stretch{key, tokens}
}

// spanned tells, by the bytes on either side of a place, whether a token or a character may span it.
func spanned(tokens []string) *[256][256]bool {
	spans := new([256][256]bool)
	for before := range spans {
		for after := range spans[before] {
			spans[before][after] = !utf8.RuneStart(byte(after))
		}
	}
	for _, token := range tokens {
		for i := 1; i < len(token); i++ {
			spans[token[i-1]][token[i]] = true
		}
	}
	return spans
}
