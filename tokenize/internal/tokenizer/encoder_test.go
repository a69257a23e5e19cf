package tokenizer

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
)

// The two ways in which files converted from SentencePiece mark spaces.
const (
	markingNormalizer = `"normalizer": {"type": "Sequence", "normalizers": [{"type": "Prepend", "prepend": "▁"},
		{"type": "Replace", "pattern": {"String": " "}, "content": "▁"}]}`
	firstMetaspace = `"pre_tokenizer": {"type": "Metaspace", "replacement": "▁", "prepend_scheme": "first", "split": false}`
)

// sentencePiece has ids 0 to 255 for bytes, then ▁ a b ▁a ▁ab ▁▁ from 256 on, and <s> as 262.
func sentencePiece(marking string) string {
	var vocab strings.Builder
	for b := range 256 {
		fmt.Fprintf(&vocab, `"<0x%02X>": %[1]d, `, b)
	}
	return `{"added_tokens": [{"content": "<s>", "special": true}], ` + marking + `, "model": {"byte_fallback": true,
		"vocab": {` + vocab.String() + `"▁": 256, "a": 257, "b": 258, "▁a": 259, "▁ab": 260, "▁▁": 261},
		"merges": ["▁ a", "▁a b", "▁ ▁"]}}`
}

func byteIDs(text string) (ids []int32) {
	for _, b := range []byte(text) {
		ids = append(ids, int32(b))
	}
	return ids
}

func TestEncode(t *testing.T) {
	var e *Encoder
	check := func(text string, o Options, want ...int32) {
		t.Helper()
		if got := e.Encode([]int32{-1}, text, o); got[0] != -1 || !slices.Equal(got[1:], want) {
			t.Errorf("%q with %v: got %v, want -1 and %v", text, o, got, want)
		}
	}
	literal := func(ranges ...Range) Options { return Options{Literal: ranges} }

	e = Bytes().NewEncoder()
	check("", Options{})
	check("<|im_start|>é\xff<|im_end|><|pad|>", Options{}, 256, 0xC3, 0xA9, 0xFF, 257, 258)
	check("<|pad|><|pad|>", literal(Range{6, 7}), append(byteIDs("<|pad|>"), 258)...)
	check("<|pad|><|pad|>", literal(Range{3, 3}, Range{7, 8}), append([]int32{258}, byteIDs("<|pad|>")...)...)
	check("<|pad|>", literal(Range{7, 99}), 258)

	e = mustParse(t, sentencePiece(markingNormalizer)).NewEncoder()
	check("ab   a▁b<s>c", Options{}, 260, 261, 259, 256, 258, 262, 256, 'c')
	check("a<s>", literal(Range{1, 2}), 259, '<', 's', '>')

	e = mustParse(t, sentencePiece(firstMetaspace)).NewEncoder()
	check("ab<s>ab", Options{}, 260, 262, 257, 258)
	check(" ab", Options{}, 260)
	long, rest := "a"+strings.Repeat("c", shortPassage), byteIDs(strings.Repeat("c", shortPassage))
	for range 2 { // what is remembered of one must not serve the other
		check(long, Options{}, append([]int32{259}, rest...)...)
		check(long, Options{Continued: true}, append([]int32{257}, rest...)...)
	}

	e = mustParse(t, `{"added_tokens": [{"content": "AB", "normalized": true}], "normalizer": {"type": "Lowercase"}, `+
		tinyModel+`}`).NewEncoder()
	check("\u212a\u212aAbaB", literal(Range{6, 7}), 2, 3) // each Kelvin sign shrinks from three bytes to one
}

// With Bytes the ids are the text, so any mix-up shows while the caches grow, fill up and start afresh.
func TestCachesNeverChangeIDs(t *testing.T) {
	e, rng := Bytes().NewEncoder(), rand.New(rand.NewPCG(1, 2))
	var text []byte
	for round := range 900 {
		text = text[:0]
		for range 1000 {
			if round < 400 { // many distinct words whose ids are inline
				text = append(text, '!'+byte(rng.IntN(15)), 0x80+byte(rng.IntN(64)), byte(rng.IntN(9)), 'a')
				continue
			}
			text = append(text, ' ')
			for range rng.IntN(2 * shortWord) {
				text = append(text, 'a'+byte(rng.IntN(26)))
			}
		}
		want := byteIDs(string(text))
		for range 2 {
			if !slices.Equal(e.Encode(nil, string(text), Options{}), want) {
				t.Fatalf("wrong ids in round %d", round)
			}
		}
	}
}

func TestWordCacheStaysBounded(t *testing.T) {
	c := newWordCache()
	for i := range uint64(maxWordSlots) {
		key := wordKey{i, 8 << 56}
		if c.add(key, []int32{int32(i)}); c.slot(key).ids[0] != int32(i) {
			t.Fatalf("word %d is lost at once", i)
		}
	}
	if len(c.slots) > maxWordSlots || c.slot(wordKey{0, 8 << 56}).count != 0 {
		t.Errorf("%d slots still hold the first word", len(c.slots))
	}
}

func TestRepeatedTextIsEncodedOnce(t *testing.T) {
	e, calls := Bytes().NewEncoder(), 0
	model := e.model
	e.model = func(dst []int32, word string) []int32 { calls++; return model(dst, word) }
	passage := strings.Repeat(" a word incomprehensibilities", 20)
	e.Encode(nil, passage, Options{})
	if calls != 3 {
		t.Errorf("three distinct words went to the model %d times", calls)
	}
	e.words, e.longWords = newWordCache(), memo{}
	if e.Encode(nil, "<|im_start|>"+passage+"<|im_end|>", Options{}); calls != 3 {
		t.Error("a passage was encoded again")
	}
}

func TestRepeatedLinesAreEncodedOnce(t *testing.T) {
	e := mustParse(t, `{"added_tokens": [{"content": "\n"}], `+tinyModel+`}`).NewEncoder()
	text, want := strings.Repeat("ab\n", 100), slices.Repeat([]int32{2, 3}, 100)
	first := e.Encode(nil, text, Options{})
	if got := e.Encode(nil, text, Options{Literal: []Range{{0, len(text)}}}); slices.Contains(got, 3) {
		t.Error("literal text got the ids that were remembered for plain text")
	}
	e.words, e.model = newWordCache(), nil
	if again := e.Encode(nil, text, Options{}); !slices.Equal(first, want) || !slices.Equal(again, want) {
		t.Errorf("got %v, then %v", first, again)
	}
}

func TestKnownWordsDoNotAllocate(t *testing.T) {
	e := Bytes().NewEncoder()
	var ids []int32
	encode := func() { ids = e.Encode(ids[:0], "<|im_start|>user\nincomprehensibilities: 12<|im_end|>", Options{}) }
	if n := testing.AllocsPerRun(10, encode); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestEncodersShareATokenizer(t *testing.T) {
	tok := mustParse(t, sentencePiece(markingNormalizer))
	var workers sync.WaitGroup
	for range 4 {
		workers.Go(func() {
			got := tok.NewEncoder().Encode(nil, strings.Repeat("ab a<s>", 500), Options{})
			if !slices.Equal(got, slices.Repeat([]int32{260, 259, 262}, 500)) {
				t.Errorf("got %v...", got[:3])
			}
		})
	}
	workers.Wait()
}

func FuzzBytesRoundTrip(f *testing.F) {
	f.Add("<|im_start|>it's 12 o'clock\n\n  \x00é\xff<|im_end|")
	tok := Bytes()
	e := tok.NewEncoder()
	f.Fuzz(func(t *testing.T, text string) {
		var back []byte
		for _, id := range e.Encode(nil, text, Options{}) {
			back = tok.AppendToken(back, id)
		}
		if string(back) != text {
			t.Errorf("%q comes back as %q", text, back)
		}
		if got := e.Encode(nil, text, Options{Literal: []Range{{0, len(text)}}}); !slices.Equal(got, byteIDs(text)) {
			t.Errorf("the literal text %q gives %v", text, got)
		}
	})
}
