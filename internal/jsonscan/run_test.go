package jsonscan

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func checkRuns(t *testing.T, src []byte) {
	t.Helper()
	if got, want := skipRun(src), skipWords(src); got != want {
		t.Fatalf("%q: skipped %d bytes, want %d", src, got, want)
	}
	for _, twins := range []struct {
		fast, plain func(dst, src []byte) (int, int)
		room        int
	}{{unescapeRun, unescapeWords, len(src) + slack}, {escapeRun, escapeWords, 2*len(src) + slack}} {
		got, want := make([]byte, twins.room+slack), make([]byte, twins.room)
		written, read := twins.fast(got[:twins.room:twins.room], src)
		wantWritten, wantRead := twins.plain(want, src)
		if read != wantRead || !bytes.Equal(got[:written], want[:wantWritten]) {
			t.Fatalf("%q: got %q of %d bytes, want %q of %d", src, got[:written], read, want[:wantWritten], wantRead)
		}
		if !bytes.Equal(got[twins.room:], make([]byte, slack)) {
			t.Fatalf("%q: wrote past the room", src)
		}
	}
}

func FuzzRunsEqualTheirTwins(f *testing.F) {
	for _, seed := range seeds {
		f.Add([]byte(seed[1:]))
	}
	f.Fuzz(checkRuns)
}

// Rows of backslashes, and every byte both escaped and not, fall on every place of a vector and on the text's end.
func TestRunsEqualTheirTwins(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pieces := []string{"a", "n", "é", `\\`, `\\`, `\"`, `\n`, `\/`, "some plain words"}
	for n := range 20_000 {
		var src []byte
		for range random.IntN(60) {
			src = append(src, pieces[random.IntN(len(pieces))]...)
		}
		if n&256 != 0 {
			src = append(src, '\\')
		}
		src = append(append(src, byte(n)), `\"after\\`...)
		checkRuns(t, src)
		checkRuns(t, src[:random.IntN(len(src))])
	}
}
