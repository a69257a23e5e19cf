package target

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/otela-prep/otela-prep/internal/stage"
	"github.com/otela-prep/otela-prep/spec"
)

// ownNames are all that a dataset has at its top. The manifest comes last.
var ownNames = []string{"tables", "tensors", "conversations", "tokens", "report.html", "README.md", "rejects.jsonl", "manifest.json"}

// ownFiles matches the path of every file that a dataset may have.
var ownFiles = regexp.MustCompile(strings.NewReplacer(
	"TABLE", "("+strings.Join(spec.Tables(), "|")+")", "SPLIT", "(train|validation|test)", "TENSORS", `(\.safetensors|/[^/]+\.npy)`,
).Replace(`^(manifest\.json|report\.html|README\.md|rejects\.jsonl|tables/TABLE/part-\d+\.parquet|tensors/(vocab\.json|TABLE-\d+TENSORS)|` +
	`conversations/SPLIT-\d+\.jsonl|tokens/SPLIT-\d+(\.parquet|TENSORS))$`))

// isLitter reports whether a file or folder is one that nobody will miss.
func isLitter(name string) bool { return name == stage.WorkSuffix || name == ".DS_Store" }

// checkReplaceable fails if the dataset has a file that is not ours, or a folder that its owner has protected.
func (t *Target) checkReplaceable() error {
	return filepath.WalkDir(t.dir, func(path string, entry fs.DirEntry, err error) error {
		name, _ := filepath.Rel(t.dir, path)
		switch {
		case err != nil:
			return err
		case name == stage.WorkSuffix:
			return fs.SkipDir
		case entry.IsDir():
			if info, err := entry.Info(); err == nil && info.Mode()&0o200 == 0 {
				return fmt.Errorf("%s is read-only; make it writable, or choose another --out", filepath.Join(t.name, name))
			}
		case !isLitter(entry.Name()) && !ownFiles.MatchString(filepath.ToSlash(name)):
			return t.errForeign(name)
		}
		return nil
	})
}

func (t *Target) errForeign(name string) error {
	return fmt.Errorf("%s holds %s, which is not part of the dataset; move it away, or choose another --out", t.name, name)
}

// Holds reports whether path is in the dataset's folder, or is that folder.
func (t *Target) Holds(path string) bool {
	relative, err := filepath.Rel(t.dir, resolve(path))
	return err == nil && filepath.IsLocal(relative)
}

// resolve returns the absolute path at which the system would find or make a file. filepath.Abs would take .. from
// the name of a link, where the system takes it from the link's target.
func resolve(path string) string {
	const separator, maxLinks = string(filepath.Separator), 40
	if abs, err := filepath.Abs(path); err == nil && !strings.Contains(path, "..") {
		path = abs
	} else if current, err := os.Getwd(); err == nil && !filepath.IsAbs(path) {
		path = current + separator + path
	}
	rest := ""
	for links := 0; links < maxLinks; {
		if resolved, err := filepath.EvalSymlinks(path); err == nil {
			return filepath.Join(resolved, rest)
		}
		dir, name := filepath.Split(strings.TrimRight(filepath.FromSlash(path), separator))
		if name == "" {
			break
		}
		switch to, err := os.Readlink(dir + name); {
		case err != nil:
			path, rest = dir, filepath.Join(name, rest)
		case filepath.IsAbs(to): // a link to a folder that is still to be made
			path, links = to, links+1
		default:
			path, links = dir+to, links+1
		}
	}
	return filepath.Join(path, rest)
}
