package tokenizer

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// goSources returns about 8 MB of code and English from Go's own library, a text a file.
func goSources(b *testing.B) (texts []string, size int64) {
	root, err := exec.Command("go", "env", "GOROOT").Output()
	if err != nil {
		b.Fatal(err)
	}
	for _, folder := range []string{"net", "go", "encoding", "os", "text"} {
		library := os.DirFS(filepath.Join(strings.TrimSpace(string(root)), "src", folder))
		err := fs.WalkDir(library, ".", func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() || !strings.HasSuffix(path, ".go") || size > 8e6 {
				return err
			}
			text, err := fs.ReadFile(library, path)
			texts, size = append(texts, string(text)), size+int64(len(text))
			return err
		})
		if err != nil {
			b.Fatal(err)
		}
	}
	return texts, size
}

// BenchmarkEncode starts each round with empty caches. It is for profiles; bench/tokenizer.py makes the comparison.
func BenchmarkEncode(b *testing.B) {
	texts, size := goSources(b)
	for _, name := range realNames {
		b.Run(name, func(b *testing.B) {
			tok := realTokenizer(b, name)
			b.SetBytes(size)
			var ids []int32
			for b.Loop() {
				e := tok.NewEncoder()
				for _, text := range texts {
					ids = e.Encode(ids[:0], text, Options{})
				}
			}
		})
	}
}
