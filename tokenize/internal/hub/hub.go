// Package hub finds a tokenizer's files on disk or on the Hugging Face Hub. It reads the same environment variables
// as the huggingface_hub library and shares its cache, so neither downloads what the other has.
package hub

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const (
	tokenizerFile = "tokenizer.json"
	templateDir   = "additional_chat_templates"
)

// companions are fetched with tokenizer.json if the model has them, as are the named templates in templateDir.
var companions = []string{
	"tokenizer_config.json", "special_tokens_map.json", "chat_template.jinja", "chat_template.json",
	"generation_config.json", "config.json",
}

// Files says where a tokenizer is on disk.
type Files struct {
	// Tokenizer is the path of tokenizer.json, or of the file that the user named instead.
	Tokenizer string
	// Dir holds whichever exist of tokenizer_config.json, special_tokens_map.json, chat_template.jinja,
	// chat_template.json, additional_chat_templates/*.jinja, generation_config.json and config.json.
	Dir string
}

func filesIn(dir string) Files { return Files{filepath.Join(dir, tokenizerFile), dir} }

// Resolve takes a model folder, a tokenizer.json file, or a Hub id with an optional @revision. What is on disk comes first.
func Resolve(ctx context.Context, source string) (Files, error) {
	info, err := os.Stat(source)
	if err == nil && !info.IsDir() {
		return Files{source, filepath.Dir(source)}, nil
	}
	if err == nil {
		files := filesIn(source)
		if _, err = os.Stat(files.Tokenizer); errors.Is(err, fs.ErrNotExist) {
			return Files{}, noTokenizer(source)
		}
		return files, err
	}

	m, ok := parseModel(source)
	if !ok {
		return Files{}, fmt.Errorf("%s: %w", source, errors.Unwrap(err))
	}
	if parent := filepath.Dir(source); parent != "." && source == m.id && isDir(parent) {
		return Files{}, fmt.Errorf("%s: %w (for a Hub model of that name, write %[1]s@main)", source, errors.Unwrap(err))
	}
	s, err := readSettings()
	if err != nil {
		return Files{}, err
	}
	dir, err := fetch(ctx, s, m)
	if err != nil {
		return Files{}, err
	}
	return filesIn(dir), nil
}

func noTokenizer(source string) error {
	return fmt.Errorf("%s has no %s: if it has a tokenizer in another format, convert it with transformers' "+
		"AutoTokenizer.from_pretrained(...).save_pretrained(folder) and pass the folder", source, tokenizerFile)
}

func isDir(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// A model is a Hub repository at a branch, tag or commit.
type model struct{ id, revision string }

func (m model) String() string {
	if m.revision == "main" {
		return m.id
	}
	return m.id + "@" + m.revision
}

var (
	modelID  = regexp.MustCompile(`^(\w[\w.-]*/)?\w[\w.-]*$`)
	revision = regexp.MustCompile(`^\w[\w.+=-]*(/\w[\w.+=-]*)*$`)
)

// parseModel accepts only names that are also safe as paths in the cache.
func parseModel(source string) (model, bool) {
	id, rev, pinned := strings.Cut(source, "@")
	if !pinned {
		rev = "main"
	}
	ok := modelID.MatchString(id) && revision.MatchString(rev) &&
		!strings.Contains(id, "--") && !strings.Contains(source, "..") && !strings.HasSuffix(id, ".json")
	return model{id, rev}, ok
}

// fetch returns the folder of the cache that holds the model's files, brought up to date if the Hub can be asked.
func fetch(ctx context.Context, s settings, m model) (string, error) {
	c := newCache(s.cacheDir, m.id)
	cachedDir, cached := c.find(m.revision)
	if s.offline {
		if !cached {
			return "", fmt.Errorf("%s is neither a path nor a model in the cache at %s, and HF_HUB_OFFLINE is set: "+
				"unset it for one run, or pass a model folder", m, s.cacheDir)
		}
		return cachedDir, nil
	}

	hub := newClient(s, m)
	defer hub.http.CloseIdleConnections()
	head, err := hub.describe(ctx, m.revision, tokenizerFile)
	switch {
	case errors.Is(err, errNoFile):
		return "", noTokenizer(m.String())
	case err != nil && cached && ctx.Err() == nil && !errors.Is(err, errNoRevision):
		return cachedDir, nil // as huggingface_hub does, without a network or a token
	case err != nil:
		return "", err
	}
	templates, err := hub.templates(ctx, head.commit)
	if err != nil {
		return "", err
	}
	// tokenizer.json comes last, because it is what marks a snapshot as usable offline.
	for _, name := range slices.Concat(companions, templates, []string{tokenizerFile}) {
		if err := fetchFile(ctx, hub, c, head.commit, name); err != nil {
			return "", err
		}
	}
	return c.snapshot(head.commit), c.setRef(m.revision, head.commit)
}

// fetchFile asks by commit, so that a push in mid-download cannot mix two versions.
func fetchFile(ctx context.Context, hub *client, c cache, commit, name string) error {
	optional := name != tokenizerFile
	if c.has(commit, name) || optional && c.knownMissing(commit, name) {
		return nil
	}
	file, err := hub.describe(ctx, commit, name)
	if optional && errors.Is(err, errNoFile) {
		c.markMissing(commit, name)
		return nil
	}
	if err != nil {
		return err
	}
	return c.store(commit, name, file.etag, func(w io.Writer) error { return hub.download(ctx, w, commit, name, file.size) })
}
