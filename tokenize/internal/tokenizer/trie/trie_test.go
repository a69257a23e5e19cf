package trie

import (
	"maps"
	"strconv"
	"strings"
	"testing"
)

func FuzzPrefixes(f *testing.F) {
	f.Add("a,ab,abcd,b,,\x00,\xff", "abcde")
	f.Add("<s>,<s></s>,</s>", "<s></s")
	f.Add("", "a")
	var many []string
	for n := range 3000 {
		many = append(many, strconv.FormatInt(int64(n*n), 36))
	}
	f.Add(strings.Join(many, ","), "10000z")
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
		for key, value := range values {
			if got, ok := maps.Collect(trie.Prefixes(key))[len(key)]; key != "" && (!ok || got != value) {
				t.Errorf("key %q is lost", key)
			}
		}
		if len(want) > 0 && strings.IndexByte(trie.FirstBytes(), text[0]) < 0 {
			t.Errorf("the first bytes are %q", trie.FirstBytes())
		}
	})
}
