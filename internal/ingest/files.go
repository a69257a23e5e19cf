package ingest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Stdin is the name of standard input.
const Stdin = "-"

// A File is one input.
type File struct {
	Path string
	Size int64
	// Version changes when the content does. It is empty for a stream, which cannot be read twice.
	Version string
}

// Open opens the file.
func (f File) Open(_ context.Context) (io.ReadCloser, error) {
	if f.Path == Stdin {
		return io.NopCloser(os.Stdin), nil
	}
	return os.Open(f.Path)
}

// List returns the files that the inputs name: each folder's in sorted order, and none twice. It follows links, and
// stays out of the folders for which skip is true.
func List(ctx context.Context, inputs []string, skip func(dir string) bool) ([]File, error) {
	l := lister{skip: skip, seen: map[string]bool{}}
	for _, input := range inputs {
		if err := l.input(ctx, input); err != nil {
			return nil, err
		}
	}
	return l.files, nil
}

type lister struct {
	skip  func(dir string) bool
	seen  map[string]bool // by real path
	files []File
}

func (l *lister) input(ctx context.Context, path string) error {
	if path == Stdin {
		l.add(path, File{Path: path})
		return nil
	}
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s: no such file or folder", path)
	case err != nil:
		return err
	case info.IsDir() && l.skip(path):
		return fmt.Errorf("%s is output of otela-prep, not traces", path)
	case !info.IsDir() && !info.Mode().IsRegular():
		l.add(path, File{Path: path})
		return nil
	}
	return l.walk(ctx, path, RealPath(path), info)
}

// RealPath returns the absolute path of a file, without links as far as it exists.
func RealPath(path string) string {
	path, _ = filepath.Abs(path)
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	if dir := filepath.Dir(path); dir != path {
		return filepath.Join(RealPath(dir), filepath.Base(path))
	}
	return path
}

func (l *lister) add(realPath string, f File) {
	if !l.seen[realPath] {
		l.seen[realPath] = true
		l.files = append(l.files, f)
	}
}

var toolFolders = []string{".git", ".hg", ".svn", ".ipynb_checkpoints", "__MACOSX"}

func (l *lister) walk(ctx context.Context, path, realPath string, info fs.FileInfo) error {
	if info.Mode().IsRegular() {
		l.add(realPath, File{path, info.Size(), info.ModTime().UTC().String()})
	}
	if !info.IsDir() || l.seen[realPath] || l.skip(path) {
		return ctx.Err()
	}
	l.seen[realPath] = true
	entries, err := os.ReadDir(path)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if slices.Contains(toolFolders, entry.Name()) || strings.HasPrefix(entry.Name(), "._") {
			continue
		}
		child, realChild := filepath.Join(path, entry.Name()), filepath.Join(realPath, entry.Name())
		if entry.Type()&fs.ModeSymlink != 0 {
			realChild = RealPath(child)
		}
		info, err := os.Stat(child)
		if errors.Is(err, fs.ErrNotExist) {
			continue // a link to nothing, or a file that was rotated away
		}
		if err == nil {
			err = l.walk(ctx, child, realChild, info)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
