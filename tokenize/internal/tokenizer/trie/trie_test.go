package trie

import (
	"maps"
	"strings"
	"testing"
)

func FuzzPrefixes(f *testing.F) {
	f.Add("a,ab,abcd,b,,\x00,\xff", "abcde")
	f.Add("<s>,<s></s>,</s>", "<s></s")
	f.Add("", "a")
	f.Fuzz(func(t *testing.T, keys, text string) {
		values, want := map[string]int32{}, map[int]int32{}
		for i, key := range strings.Split(keys, ",") {
			if values[key] = int32(i); key != "" && strings.HasPrefix(text, key) {
				want[len(key)] = int32(i)
			}
		}
		trie := New(values)
		if got := maps.Collect(trie.Prefixes(text)); !maps.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
		if len(want) > 0 && strings.IndexByte(trie.FirstBytes(), text[0]) < 0 {
			t.Errorf("the first bytes are %q", trie.FirstBytes())
		}
	})
}
