package hub

import (
	"cmp"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// settings are what the environment says, read as huggingface_hub reads it.
type settings struct {
	endpoint *url.URL
	token    string
	cacheDir string
	offline  bool
}

func readSettings() (settings, error) {
	address := cmp.Or(os.Getenv("HF_ENDPOINT"), "https://huggingface.co")
	endpoint, err := url.Parse(strings.TrimRight(address, "/"))
	if err != nil || endpoint.Host == "" || endpoint.Scheme != "http" && endpoint.Scheme != "https" {
		return settings{}, fmt.Errorf("HF_ENDPOINT is %q, which is not an http or https address", address)
	}
	home := cmp.Or(envPath("HF_HOME"), filepath.Join(cmp.Or(envPath("XDG_CACHE_HOME"), expand("~/.cache")), "huggingface"))
	offline := cmp.Or(os.Getenv("HF_HUB_OFFLINE"), os.Getenv("TRANSFORMERS_OFFLINE"))
	s := settings{
		endpoint: endpoint,
		token:    strings.TrimSpace(cmp.Or(os.Getenv("HF_TOKEN"), os.Getenv("HUGGING_FACE_HUB_TOKEN"))),
		cacheDir: cmp.Or(envPath("HF_HUB_CACHE"), envPath("HUGGINGFACE_HUB_CACHE"), filepath.Join(home, "hub")),
		offline:  slices.Contains([]string{"1", "ON", "YES", "TRUE"}, strings.ToUpper(offline)),
	}
	if s.token == "" {
		stored, _ := os.ReadFile(cmp.Or(envPath("HF_TOKEN_PATH"), filepath.Join(home, "token"))) // most users have none
		s.token = strings.TrimSpace(string(stored))
	}
	return s, nil
}

func envPath(name string) string { return expand(os.Getenv(name)) }

// expand replaces a leading ~, and $VARIABLES. An account with no home, as in some containers, gets the temporary folder.
func expand(path string) string {
	if path == "~" || strings.HasPrefix(path, "~/") {
		home, _ := os.UserHomeDir()
		path = cmp.Or(home, os.TempDir()) + path[1:]
	}
	return os.ExpandEnv(path)
}
