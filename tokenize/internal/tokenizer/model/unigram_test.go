package model

import (
	"math"
	"slices"
	"strconv"
	"testing"

	"github.com/go-faster/jx"
)

func TestUnigram(t *testing.T) {
	m := build(t, map[string]any{
		"unk_id": 0, "vocab": [][]any{{"<unk>", 0}, {"a", -1}, {"b", -5}, {"c", -5}, {"ab", -2}, {"bc", -2}},
	}, false)
	for word, want := range map[string][]int32{
		"ab":   {4},
		"abc":  {1, 5},    // -3, where the longest first token gives -7
		"aé?b": {1, 0, 2}, // unknown characters fuse
	} {
		if got := encode(m, word)[0]; !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", word, got, want)
		}
	}
}

func FuzzDecodeScore(f *testing.F) {
	for _, number := range []string{"0", "-2.0122928619384766", "1E3", "-1.5e-7", "0.12345678901234567890123", "1e999", `"1"`} {
		f.Add(number)
	}
	f.Fuzz(func(t *testing.T, number string) {
		got, err := decodeScore(jx.DecodeStr(number))
		want, wantErr := strconv.ParseFloat(number, 64)
		if err == nil && wantErr == nil && jx.Valid([]byte(number)) && !(math.Abs(got-want) <= 1e-15*math.Abs(want)) {
			t.Errorf("%s is read as %v", number, got)
		}
	})
}
