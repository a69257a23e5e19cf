package tokenizer

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/model"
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
	for _, size := range []int{1, 50} {
		c, ids := newWordCache(), make([]int32, size)
		entry := func(i int) *wordEntry {
			key := keyOf(strconv.Itoa(i))
			return find(c.slots, key, key.home(len(c.slots)))
		}
		for i := range maxWordSlots {
			c.makeRoom()
			c.used++
			entry(i).key, ids[0] = keyOf(strconv.Itoa(i)), int32(i)
			if c.setIDs(entry(i), ids); !slices.Equal(c.ids(entry(i)), ids) {
				t.Fatalf("word %d is lost at once", i)
			}
		}
		if len(c.slots) > maxWordSlots || cap(c.spilled) > maxSpilled || entry(0).count() != 0 {
			t.Errorf("%d slots and %d spilled ids, with the first word at %v", len(c.slots), cap(c.spilled), entry(0))
		}
	}
}

func TestMemoKeepsTheLatestTexts(t *testing.T) {
	const largest = memoIDs / 40
	m, rng := newMemo(), rand.New(rand.NewPCG(1, 2))
	var all [][]int32
	for i := range 300 {
		all = append(all, slices.Repeat([]int32{int32(i)}, rng.IntN(2)*rng.IntN(largest)))
		all = append(all, slices.Repeat([]int32{int32(-i)}, rng.IntN(largest)))
		m.add(fingerprint(strconv.Itoa(2*i)), all[2*i])
		m.add(fingerprint(strconv.Itoa(2*i+1)), all[2*i+1])
		behind := 0
		for j, want := range slices.Backward(all) {
			behind += max(len(want), minMemoIDs)
			if got, ok := m.find(fingerprint(strconv.Itoa(j))); ok && !slices.Equal(got, want) || !ok && behind < memoIDs-largest {
				t.Fatalf("text %d of %d, %d ids back, is wrong or lost", j, len(all), behind)
			}
		}
	}
	if cap(m.ids) != memoIDs {
		t.Errorf("the ring holds %d ids", cap(m.ids))
	}
}

func TestRepeatedTextIsEncodedOnce(t *testing.T) {
	e, words := Bytes().NewEncoder(), 0
	encode := e.model
	e.model = func(b *model.Batch) { words += len(b.Words); encode(b) }
	passage := strings.Repeat(" a word incomprehensibilities", 200)
	e.Encode(nil, passage, Options{})
	if words != 3 {
		t.Errorf("three distinct words went to the model %d times", words)
	}
	e.words = newWordCache()
	if e.Encode(nil, "<|im_start|>"+passage+"<|im_end|>", Options{}); words != 3 {
		t.Error("a passage was encoded again")
	}
}

func TestPassingOverRunsChangesNoID(t *testing.T) {
	const runs = `{"content": "\n"}, {"content": "\n\n"}, {"content": "\n\n\n"}, `
	const merges = `"\n \n", "\n\n \n", `
	for _, c := range []struct {
		added, merges string
		passesOver    bool
	}{
		{runs, merges, true},
		{runs, `"\n \n", `, false},
		{runs, `"a \n", ` + merges, false},
		{`{"content": "\n"}, {"content": "\n\n\n"}, `, merges, false},
		{runs + `{"content": "b\n"}, `, merges, false},
		{runs + `{"content": "b", "lstrip": true}, `, merges, false},
	} {
		tok := mustParse(t, strings.NewReplacer(
			`"added_tokens": [`, `"added_tokens": [`+c.added, `"merges": [`, `"merges": [`+c.merges,
			`"▁▁": 261`, `"▁▁": 261, "\n": 262, "\n\n": 263, "\n\n\n": 264, "a\n": 265`,
		).Replace(sentencePiece(`"normalizer": {"type": "Replace", "pattern": {"String": " "}, "content": "▁"}`)))
		if size, _ := tok.needed.spellings.Longest("\n"); (size == 0) != c.passesOver {
			t.Errorf("%+v: a line break is a token of %d bytes", c, size)
		}
		plain, rng := *tok, rand.New(rand.NewPCG(1, 2))
		plain.needed = tok.asWritten
		e, twin := tok.NewEncoder(), plain.NewEncoder()
		for range 500 {
			var text string
			for range rng.IntN(40) {
				text += []string{"\n", "\n", "\n\n", "a", "b", " ", "<s>", "é"}[rng.IntN(8)]
			}
			if got, want := e.Encode(nil, text, Options{}), twin.Encode(nil, text, Options{}); !slices.Equal(got, want) {
				t.Fatalf("%+v, %q: got %v, want %v", c, text, got, want)
			}
		}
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
