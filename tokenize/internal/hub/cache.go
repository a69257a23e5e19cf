package hub

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

var commitHash = regexp.MustCompile(`^[0-9a-f]{40}$`)

// A cache is one model's folder in huggingface_hub's layout:
//
//	refs/<revision>             the commit that a branch or tag last named
//	blobs/<etag>                contents
//	snapshots/<commit>/<file>   a link to a blob
//	.no_exist/<commit>/<file>   empty: the commit has no such file
//
// Every file appears whole, by rename or as a link, so processes can share it without locks.
type cache struct{ dir string }

func newCache(root, id string) cache {
	return cache{filepath.Join(root, "models--"+strings.ReplaceAll(id, "/", "--"))}
}

func (c cache) path(parts ...string) string { return filepath.Join(c.dir, filepath.Join(parts...)) }

func (c cache) snapshot(commit string) string { return c.path("snapshots", commit) }

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func (c cache) has(commit, name string) bool { return exists(c.path("snapshots", commit, name)) }

func (c cache) knownMissing(commit, name string) bool {
	return exists(c.path(".no_exist", commit, name))
}

// markMissing only saves a later request, so it may fail, as it does in a read-only cache.
func (c cache) markMissing(commit, name string) {
	_ = writeWhole(c.path(".no_exist", commit, name), func(io.Writer) error { return nil })
}

// commit returns the commit that a revision last named, if any.
func (c cache) commit(revision string) string {
	if commitHash.MatchString(revision) {
		return revision
	}
	ref, _ := os.ReadFile(c.path("refs", revision))
	return strings.TrimSpace(string(ref))
}

// find returns the snapshot of a revision, if it holds a tokenizer.
func (c cache) find(revision string) (string, bool) {
	commit := c.commit(revision)
	return c.snapshot(commit), commitHash.MatchString(commit) && c.has(commit, tokenizerFile)
}

func (c cache) setRef(revision, commit string) error {
	if c.commit(revision) == commit {
		return nil
	}
	return writeWhole(c.path("refs", revision), func(w io.Writer) error {
		_, err := io.WriteString(w, commit)
		return err
	})
}

// store puts a file in a snapshot. It calls download only if no other commit has brought the same contents.
func (c cache) store(commit, name, etag string, download func(io.Writer) error) error {
	blob, link := c.path("blobs", etag), c.path("snapshots", commit, name)
	if !exists(blob) {
		if err := writeWhole(blob, download); err != nil {
			return err
		}
	}
	target, err := filepath.Rel(filepath.Dir(link), blob)
	if err == nil && os.MkdirAll(filepath.Dir(link), 0o777) == nil && os.Symlink(target, link) == nil || exists(link) {
		return nil
	}
	// Some file systems have no links.
	return writeWhole(link, func(w io.Writer) error {
		contents, err := os.ReadFile(blob)
		if err == nil {
			_, err = w.Write(contents)
		}
		return err
	})
}

// writeWhole syncs before it renames, or a crash could leave an empty file under a name that is trusted for good.
func writeWhole(path string, write func(io.Writer) error) error {
	unwritable := func(err error) error {
		return fmt.Errorf("cannot write to the Hub cache (HF_HUB_CACHE moves it): %w", err)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return unwritable(err)
	}
	// Not os.CreateTemp, whose mode would shut out the other users of a shared cache.
	f, err := os.Create(path + "." + rand.Text() + ".incomplete")
	if err != nil {
		return unwritable(err)
	}
	if err = errors.Join(write(f), f.Sync(), f.Close()); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		_ = os.Remove(f.Name())
	}
	return err
}
