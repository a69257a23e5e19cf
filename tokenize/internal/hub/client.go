package hub

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	// Time to wait for an answer to start, and for a download to end: 30 MB at 50 kB a second.
	answerTimeout   = 30 * time.Second
	downloadTimeout = 10 * time.Minute
	// A busy Hub is asked this many times, after waits that double.
	attempts     = 4
	firstWait    = 250 * time.Millisecond
	maxRedirects = 10
)

var (
	errNoFile     = errors.New("no such file")
	errNoRevision = errors.New("no such revision")

	// What the Hub sends becomes part of a path only if it matches these.
	plainETag     = regexp.MustCompile(`^\w[\w-]*$`)
	namedTemplate = regexp.MustCompile(`^` + templateDir + `/[^/\\]+\.jinja$`)
)

// A client asks the Hub about one model.
type client struct {
	settings
	model model
	http  *http.Client
}

func newClient(s settings, m model) *client {
	c := &client{settings: s, model: m}
	c.http = &http.Client{
		Transport: &http.Transport{
			Proxy:                 http.ProxyFromEnvironment,
			DialContext:           (&net.Dialer{Timeout: answerTimeout}).DialContext,
			TLSHandshakeTimeout:   answerTimeout,
			ResponseHeaderTimeout: answerTimeout,
		},
		CheckRedirect: c.checkRedirect,
		Timeout:       downloadTimeout,
	}
	return c
}

// checkRedirect keeps the token on the Hub. Left alone, net/http would pass it to subdomains and to other ports.
func (c *client) checkRedirect(next *http.Request, via []*http.Request) error {
	if len(via) >= maxRedirects {
		return errors.New("too many redirects")
	}
	onHub := next.URL.Scheme == c.endpoint.Scheme && next.URL.Host == c.endpoint.Host
	if !onHub {
		next.Header.Del("Authorization")
	}
	// A redirect to a file's storage describes the file itself; one for a renamed model does not.
	if next.Method == http.MethodHead && next.Response.Header.Get("X-Linked-Etag") != "" &&
		next.Response.Header.Get("X-Repo-Commit") != "" {
		return http.ErrUseLastResponse
	}
	return nil
}

// request returns any answer, once the Hub is no longer busy or the attempts are used up.
func (c *client) request(ctx context.Context, method, path string) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, method, c.endpoint.String()+path, nil)
	if err != nil {
		return nil, err
	}
	req.Header.Set("User-Agent", "otela-prep")
	req.Header.Set("Accept-Encoding", "identity") // or sizes and ETags would be those of a compressed file
	if c.token != "" {
		req.Header.Set("Authorization", "Bearer "+c.token)
	}
	for attempt := 1; ; attempt++ {
		resp, err := c.http.Do(req)
		if err != nil {
			// The unwrapped error leaves out the address, which after a redirect holds a signature.
			return nil, fmt.Errorf("%s is not a path, and the Hub at %s cannot be reached (%w): check the network and "+
				"HF_ENDPOINT, or pass a model folder", c.model, c.endpoint.Redacted(), errors.Unwrap(err))
		}
		if !busy(resp) || attempt == attempts {
			return resp, nil
		}
		_ = resp.Body.Close()
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(firstWait << (attempt - 1)):
		}
	}
}

func busy(resp *http.Response) bool {
	return resp.StatusCode == http.StatusTooManyRequests ||
		resp.StatusCode >= http.StatusInternalServerError && resp.StatusCode != http.StatusNotImplemented
}

// refusal explains an answer of 400 or above.
func (c *client) refusal(resp *http.Response, name string) error {
	login := "set HF_TOKEN or run `hf auth login`"
	if c.token != "" {
		login = "check that your token (HF_TOKEN, or the one from `hf auth login`) is valid and may read it"
	}
	switch code, status := resp.Header.Get("X-Error-Code"), resp.StatusCode; {
	case code == "GatedRepo":
		return fmt.Errorf("%s is gated: accept its terms at %s/%s, then %s", c.model, c.endpoint.Redacted(), c.model.id, login)
	case code == "RevisionNotFound":
		return fmt.Errorf("%s: %w: after @ comes a branch, a tag or a commit", c.model, errNoRevision)
	case code == "EntryNotFound", code == "" && status == http.StatusNotFound && name != tokenizerFile:
		return fmt.Errorf("%s: %s: %w", c.model, name, errNoFile)
	case status == http.StatusUnauthorized, status == http.StatusForbidden, status == http.StatusNotFound:
		return fmt.Errorf("%s: no such file or folder, and no such model on the Hub at %s (%s): check the spelling; "+
			"if the model is private or gated, %s", c.model, c.endpoint.Redacted(), resp.Status, login)
	}
	return fmt.Errorf("%s: the Hub at %s answered %s for %s: try again later, or pass a model folder",
		c.model, c.endpoint.Redacted(), resp.Status, name)
}

func (c *client) filePath(revision, name string) string {
	return "/" + c.model.id + "/resolve/" + url.PathEscape(revision) + "/" + (&url.URL{Path: name}).EscapedPath()
}

// A remoteFile is what the Hub says of a file before it is downloaded.
type remoteFile struct {
	commit, etag string
	size         int64 // 0 if only the download will tell
}

func (c *client) describe(ctx context.Context, revision, name string) (remoteFile, error) {
	resp, err := c.request(ctx, http.MethodHead, c.filePath(revision, name))
	if err != nil {
		return remoteFile{}, err
	}
	_ = resp.Body.Close()
	if resp.StatusCode >= http.StatusBadRequest {
		return remoteFile{}, c.refusal(resp, name)
	}
	etag := cmp.Or(resp.Header.Get("X-Linked-Etag"), resp.Header.Get("Etag"))
	file := remoteFile{commit: resp.Header.Get("X-Repo-Commit"), etag: strings.Trim(strings.TrimPrefix(etag, "W/"), `"`)}
	file.size, _ = strconv.ParseInt(resp.Header.Get("X-Linked-Size"), 10, 64)
	if !commitHash.MatchString(file.commit) || !plainETag.MatchString(file.etag) {
		return remoteFile{}, fmt.Errorf("%s: %s does not answer as a Hub does, with a commit and an ETag for %s: "+
			"check HF_ENDPOINT and any proxy", c.model, c.endpoint.Redacted(), name)
	}
	return file, nil
}

func (c *client) download(ctx context.Context, w io.Writer, commit, name string, size int64) error {
	resp, err := c.request(ctx, http.MethodGet, c.filePath(commit, name))
	if err != nil {
		return err
	}
	defer func() { _ = resp.Body.Close() }()
	if resp.StatusCode != http.StatusOK {
		return c.refusal(resp, name)
	}
	n, err := io.Copy(w, resp.Body)
	if err == nil && size > 0 && n != size {
		err = fmt.Errorf("got %d bytes of %d", n, size)
	}
	if err != nil {
		return fmt.Errorf("%s: the download of %s failed (%w): try again", c.model, name, err)
	}
	return nil
}

// templates lists the named chat templates. Most models have no such folder, and some mirrors cannot list one.
func (c *client) templates(ctx context.Context, commit string) ([]string, error) {
	resp, err := c.request(ctx, http.MethodGet, "/api/models/"+c.model.id+"/tree/"+commit+"/"+templateDir)
	if err != nil {
		return nil, err
	}
	defer func() { _ = resp.Body.Close() }()
	if busy(resp) {
		return nil, c.refusal(resp, templateDir)
	}
	if resp.StatusCode != http.StatusOK {
		return nil, nil
	}
	var entries []struct{ Path string }
	if err := json.NewDecoder(resp.Body).Decode(&entries); err != nil {
		return nil, fmt.Errorf("%s: cannot read the Hub's list of %s: %w", c.model, templateDir, err)
	}
	var names []string
	for _, entry := range entries {
		if namedTemplate.MatchString(entry.Path) {
			names = append(names, entry.Path)
		}
	}
	return names, nil
}
