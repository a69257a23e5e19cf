package hub

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestPathsComeFirst(t *testing.T) {
	h := newMockHub(t)
	writeFile(t, "acme/tiny/tokenizer.json", "folder")
	writeFile(t, "acme/other.json", "file")
	wantTokenizer(t, "acme/tiny", "folder")
	if files := wantTokenizer(t, "acme/other.json", "file"); files.Dir != "acme" {
		t.Errorf("the files beside acme/other.json are sought in %s", files.Dir)
	}
	wantError(t, "acme", "has no tokenizer.json", "save_pretrained")
	wantError(t, "acme/tony", "no such file", "acme/tony@main")
	for _, path := range []string{"./tiny", "a/b/c", "tokenizer.json", "acme/tiny@../x", ""} {
		wantError(t, path, "no such file")
	}
	if log := h.takeRequests(); log != "" {
		t.Errorf("paths led to requests:\n%s", log)
	}
	wantTokenizer(t, "acme/tiny@main", "first")
}

func TestCacheLayout(t *testing.T) {
	h := newMockHub(t)
	files := wantTokenizer(t, "acme/tiny", "first")
	if want := h.cached("snapshots", firstCommit); files.Dir != want {
		t.Errorf("got folder %s, want %s", files.Dir, want)
	}
	if target, _ := os.Readlink(files.Tokenizer); target != "../../blobs/"+etagOf("first") {
		t.Errorf("tokenizer.json links to %q", target)
	}
	wantFile(t, h.cached("refs", "main"), firstCommit)
	wantFile(t, h.cached(".no_exist", firstCommit, "config.json"), "")
	wantFile(t, filepath.Join(files.Dir, "tokenizer_config.json"), "config")
	wantFile(t, filepath.Join(files.Dir, "chat_template.jinja"), "template")
	wantFile(t, filepath.Join(files.Dir, "additional_chat_templates", "tool use.jinja"), "tools")
	if log := h.takeRequests(); strings.Contains(log, "safetensors") {
		t.Errorf("the weights were asked for:\n%s", log)
	}

	wantTokenizer(t, "acme/tiny", "first")
	if log := h.takeRequests(); strings.Contains(log, "/resolve/"+firstCommit) {
		t.Errorf("a second run asked for files again:\n%s", log)
	}
}

func TestRevisions(t *testing.T) {
	h := newMockHub(t)
	wantTokenizer(t, "acme/tiny", "first")
	h.takeRequests()
	wantTokenizer(t, "acme/tiny@refs/pr/7", "second")
	wantFile(t, h.cached("refs", "refs", "pr", "7"), secondCommit)
	if log := h.takeRequests(); strings.Contains(log, "GET /acme/tiny/resolve/"+secondCommit+"/tokenizer_config.json") {
		t.Errorf("a file that two commits share came twice:\n%s", log)
	}

	h.refs["main"] = secondCommit
	wantTokenizer(t, "acme/tiny", "second")
	wantTokenizer(t, "acme/tiny@"+firstCommit, "first")
	wantError(t, "acme/tiny@v9", "acme/tiny@v9", "no such revision")
	delete(h.refs, "refs/pr/7")
	wantError(t, "acme/tiny@refs/pr/7", "no such revision")
}

func TestOffline(t *testing.T) {
	h := newMockHub(t)
	t.Setenv("HF_HUB_OFFLINE", "true")
	wantError(t, "acme/tiny", "HF_HUB_OFFLINE", h.home)
	writeFile(t, h.cached("refs", "main"), secondCommit)
	writeFile(t, h.cached("snapshots", secondCommit, "tokenizer.json"), "from huggingface_hub")
	wantTokenizer(t, "acme/tiny", "from huggingface_hub")
	wantTokenizer(t, "acme/tiny@"+secondCommit, "from huggingface_hub")
	wantError(t, "acme/tiny@v1", "HF_HUB_OFFLINE")
	if log := h.takeRequests(); log != "" {
		t.Errorf("requests were made:\n%s", log)
	}
	t.Setenv("HF_HUB_OFFLINE", "0")
	wantTokenizer(t, "acme/tiny", "first")
}

func TestWhereTheCacheIs(t *testing.T) {
	newMockHub(t)
	t.Setenv("HF_HOME", "")
	// Each setting overrides those before it.
	for _, c := range []struct{ variable, below string }{
		{"HOME", ".cache/huggingface/hub"}, {"XDG_CACHE_HOME", "huggingface/hub"}, {"HF_HOME", "hub"}, {"HF_HUB_CACHE", ""},
	} {
		folder := t.TempDir()
		t.Setenv(c.variable, folder)
		wantTokenizer(t, "acme/tiny", "first")
		wantFile(t, filepath.Join(folder, c.below, "models--acme--tiny", "refs", "main"), firstCommit)
	}
	writeFile(t, "file", "")
	t.Setenv("HF_HUB_CACHE", "file")
	wantError(t, "acme/tiny", "cannot write", "HF_HUB_CACHE")
}

func TestMissingModels(t *testing.T) {
	h := newMockHub(t)
	wantError(t, "acme/tony", "acme/tony", "check the spelling", "HF_TOKEN")
	delete(h.commits[firstCommit], "tokenizer.json")
	wantError(t, "acme/tiny", "has no tokenizer.json", "save_pretrained")
	t.Setenv("HF_ENDPOINT", "127.0.0.1")
	wantError(t, "acme/tiny", "HF_ENDPOINT", "not an http or https address")
}

func FuzzParseModel(f *testing.F) {
	for _, source := range []string{"gpt2", "acme/tiny@refs/pr/7", "a/b@../../x", "../a", "a@/b", "a--b/c"} {
		f.Add(source)
	}
	f.Fuzz(func(t *testing.T, source string) {
		m, ok := parseModel(source)
		if !ok {
			return
		}
		c := newCache("root", m.id)
		if filepath.Dir(c.dir) != "root" || !filepath.IsLocal(m.revision) || filepath.Clean(m.revision) != m.revision {
			t.Errorf("%q has its revision at %s", source, c.path("refs", m.revision))
		}
		if again, _ := parseModel(m.String()); again != m {
			t.Errorf("%q is printed as %q, which is another model", source, m)
		}
	})
}
