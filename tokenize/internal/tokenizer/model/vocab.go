package model

import (
	"errors"
	"fmt"
	"iter"
	"math/bits"
	"slices"
	"unsafe"

	"github.com/zeebo/xxh3"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/prefetch"
)

// A stringList keeps many short strings in one allocation.
type stringList struct {
	text []byte
	ends []uint32
}

// end ends a string at the end of the text.
func (l *stringList) end() { l.ends = append(roomy(l.ends, 1), uint32(len(l.text))) }

func (l *stringList) add(s []byte) {
	l.text = append(roomy(l.text, len(s)), s...)
	l.end()
}

// roomy is slices.Grow, but doubles: append would copy a long list many more times.
func roomy[T any](s []T, n int) []T {
	if len(s)+n <= cap(s) {
		return s
	}
	return slices.Grow(s, len(s)+n)
}

// join returns the strings from first to last as one. It is good until the list is cleared.
func (l *stringList) join(first, last int) string {
	start := uint32(0)
	if first > 0 {
		start = l.ends[first-1]
	}
	text := l.text[start:l.ends[last]]
	return unsafe.String(unsafe.SliceData(text), len(text))
}

func (l *stringList) at(i int) string { return l.join(i, i) }

func (l *stringList) clear() { l.text, l.ends = l.text[:0], l.ends[:0] }

// A Vocab holds a model's tokens as tokenizer.json spells them.
//
// Loading is mostly looking up the tokens of each merge, and that is mostly waiting for memory. So in place of a map
// there is a small index, in which many look-ups can wait side by side.
type Vocab struct {
	Tokens []string // by id; empty where an id is unused
	Size   int      // the number of entries, which is where the ids of added tokens begin

	entries   stringList // in the order of the file
	ids       []int32    // of the entries
	index     []uint32   // open addressing: some bits of an entry's hash, then its number plus one; or 0
	longest   int        // in bytes
	sharesIDs bool       // between two tokens
}

const entryMask = 1<<idBits - 1

func newVocab(entries stringList, ids []int32) (*Vocab, error) {
	if len(ids) > MaxID+1 {
		return nil, fmt.Errorf("%d tokens are more than the limit of %d", len(ids), MaxID+1)
	}
	v := &Vocab{Tokens: make([]string, 0, len(ids)), entries: entries, ids: ids}
	v.index = make([]uint32, 2<<bits.Len(uint(len(ids))))
	for i, id := range ids {
		token := entries.at(i)
		if id < 0 || id > MaxID {
			return nil, fmt.Errorf("token %q has id %d, outside 0 to %d", token, id, MaxID)
		}
		if missing := int(id) + 1 - len(v.Tokens); missing > 0 {
			v.Tokens = append(v.Tokens, make([]string, missing)...)
		}
		v.sharesIDs = v.sharesIDs || v.Tokens[id] != ""
		v.Tokens[id], v.longest = token, max(v.longest, len(token))
	}
	for i, hash := range v.hashes(len(ids), entries.at) {
		slot := v.slot(entries.at(i), hash)
		if *slot == 0 {
			v.Size++
		}
		*slot = tag(hash) | uint32(i+1)
	}
	return v, nil
}

func tag(hash uint64) uint32 { return uint32(hash>>32) &^ entryMask }

// slot returns where the index has the token, or else the vacant slot where it would go.
func (v *Vocab) slot(token string, hash uint64) *uint32 {
	for i := hash; ; i++ {
		slot := &v.index[i&uint64(len(v.index)-1)]
		if *slot == 0 || *slot&^entryMask == tag(hash) && v.entries.at(int(*slot&entryMask)-1) == token {
			return slot
		}
	}
}

// hashes yields the hashes of n tokens, each after its slot and the entry there have been fetched from memory.
func (v *Vocab) hashes(n int, token func(int) string) iter.Seq2[int, uint64] {
	return func(yield func(int, uint64) bool) {
		var hashes [128]uint64
		var places [len(hashes)]uint32
		for first := 0; first < n; first += len(hashes) {
			hashes, places := hashes[:min(n-first, len(hashes))], places[:min(n-first, len(hashes))]
			for i := range hashes {
				hashes[i] = xxh3.HashString(token(first + i))
				places[i] = uint32(hashes[i]) & uint32(len(v.index)-1)
			}
			v.prefetch(places)
			for i, hash := range hashes {
				if !yield(first+i, hash) {
					return
				}
			}
		}
	}
}

// prefetch follows some slots of the index to the text of their entries. It overwrites places.
func (v *Vocab) prefetch(places []uint32) {
	if len(v.entries.text) == 0 {
		return
	}
	prefetch.Elements(v.index, places)
	for i, slot := range places {
		places[i] = max(v.index[slot]&entryMask, 1) - 1
	}
	prefetch.Elements(v.entries.ends, places)
	prefetch.Elements(v.ids, places)
	for i, entry := range places {
		places[i] = max(v.entries.ends[entry], 1) - 1
	}
	prefetch.Elements(v.entries.text, places)
}

func (v *Vocab) find(token string, hash uint64) int32 {
	if slot := *v.slot(token, hash); slot != 0 {
		return v.ids[slot&entryMask-1]
	}
	return absent
}

func (v *Vocab) id(token string) int32 { return v.find(token, xxh3.HashString(token)) }

// appendIDs is id for each of n tokens, but quicker.
func (v *Vocab) appendIDs(dst []int32, n int, token func(int) string) []int32 {
	for i, hash := range v.hashes(n, token) {
		dst = append(dst, v.find(token(i), hash))
	}
	return dst
}

// ID returns the id of a token.
func (v *Vocab) ID(token string) (int32, bool) {
	id := v.id(token)
	return id, id != absent
}

// asMap returns the id of each token.
func (v *Vocab) asMap() map[string]int32 {
	ids := make(map[string]int32, len(v.ids))
	for i, id := range v.ids {
		ids[v.entries.at(i)] = id
	}
	return ids
}

func (v *Vocab) unknown(token *string) (int32, error) {
	if token == nil {
		return absent, errors.New("unk_token is missing")
	}
	id := v.id(*token)
	if id == absent {
		return absent, fmt.Errorf("unk_token %q is not in the vocabulary", *token)
	}
	return id, nil
}
