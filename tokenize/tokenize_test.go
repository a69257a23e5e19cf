package tokenize

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/otela-prep/otela-prep/spec"
)

func user(text string) spec.Message { return spec.Message{Role: spec.RoleUser, Content: text} }

func reply(text string) spec.Message {
	return spec.Message{Role: spec.RoleAssistant, Content: text, Trained: true}
}

func calls(text string, arguments ...string) spec.Message {
	m := reply(text)
	for _, a := range arguments {
		m.ToolCalls = append(m.ToolCalls, spec.ToolCall{ID: "1", Name: "f", Arguments: a})
	}
	return m
}

func talk(messages ...spec.Message) *spec.Conversation { return &spec.Conversation{Messages: messages} }

func load(t testing.TB, source string, o Options) *Tokenizer {
	t.Helper()
	tok, err := Load(t.Context(), source, o)
	if err != nil {
		t.Fatal(err)
	}
	return tok
}

// fetched returns the folder of a real tokenizer.
func fetched(t testing.TB, name string) string {
	t.Helper()
	dir := filepath.Join("..", ".cache", "tokenizers", name)
	if _, err := os.Stat(dir); err != nil {
		t.Skip("run scripts/fetch_tokenizers.py first")
	}
	return dir
}

// folder writes files, given as names and contents in turn, to a new folder.
func folder(t testing.TB, files ...string) string {
	t.Helper()
	dir := t.TempDir()
	for file := range slices.Chunk(files, 2) {
		path := filepath.Join(dir, file[0])
		if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(file[1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func templateFile(t testing.TB, source string) string {
	return filepath.Join(folder(t, "t.jinja", source), "t.jinja")
}

func examples(t testing.TB, tok *Tokenizer, c *spec.Conversation) Result {
	t.Helper()
	result, err := tok.NewEncoder().Examples(c)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

var shorten = strings.NewReplacer("<|im_start|>", "^", "<|im_end|>", "$", "assistant\n", "A:", "user\n", "U:")

// show prints each example with its trained tokens between ⟦ and ⟧, and then the reasons of the drops.
func show(tok *Tokenizer, result Result) string {
	var parts []string
	for _, x := range result.Examples {
		var text bytes.Buffer
		for i, piece := range tok.Pieces(x.IDs) {
			if x.Mask[i] == 1 && (i == 0 || x.Mask[i-1] == 0) {
				text.WriteString("⟦")
			}
			text.Write(piece)
			if x.Mask[i] == 1 && (i+1 == len(x.Mask) || x.Mask[i+1] == 0) {
				text.WriteString("⟧")
			}
		}
		if x.Truncated {
			text.WriteString("…")
		}
		parts = append(parts, shorten.Replace(text.String()))
	}
	for _, drop := range result.Dropped {
		parts = append(parts, drop.Reason)
	}
	return strings.Join(parts, " | ")
}

// letters is a tokenizer.json that knows a, b and c, and puts <s> and </s> around a text.
const letters = `{"added_tokens": [{"id": 3, "content": "<s>", "special": true}, {"id": 4, "content": "</s>", "special": true}],
	"post_processor": {"type": "BertProcessing", "cls": ["<s>", 3], "sep": ["</s>", 4]}, "decoder": {"type": "Fuse"},
	"model": {"type": "BPE", "vocab": {"a": 0, "b": 1, "c": 2}, "merges": []}}`

// marked is a template that prints mark before the conversation.
func marked(mark string) string {
	return mark + "{% for m in messages %}{{ m.content + eos_token }}{% endfor %}"
}

func TestLoadChoosesTemplate(t *testing.T) {
	inConfig := `{"chat_template": "` + marked("a") + `"}`
	named := `{"chat_template": [{"name": "default", "template": "` + marked("a") + `"},
		{"name": "tool_use", "template": "` + marked("b") + `"}, {"name": "rag", "template": "` + marked("c") + `"}]}`
	for name, c := range map[string]struct {
		files  []string
		choice string
		tools  []spec.Tool
		want   string
	}{
		"config":            {[]string{"tokenizer_config.json", inConfig}, "", nil, "a"},
		"processor's file":  {[]string{"chat_template.json", inConfig}, "", nil, "a"},
		"file over config":  {[]string{"tokenizer_config.json", inConfig, "chat_template.jinja", marked("b")}, "", nil, "b"},
		"default by name":   {[]string{"tokenizer_config.json", named}, "", nil, "a"},
		"tool_use by tools": {[]string{"tokenizer_config.json", named}, "", []spec.Tool{{Name: "f"}}, "b"},
		"chosen by name":    {[]string{"tokenizer_config.json", named}, "rag", []spec.Tool{{Name: "f"}}, "c"},
		"additional file":   {[]string{"additional_chat_templates/rag.jinja", marked("c")}, "rag", nil, "c"},
		"token as object": {[]string{"chat_template.jinja", marked("{{ x_token }}"),
			"special_tokens_map.json", `{"x_token": {"content": "c"}}`}, "", nil, "c"},
	} {
		t.Run(name, func(t *testing.T) {
			tok := load(t, folder(t, append(c.files, "tokenizer.json", letters)...), Options{ChatTemplate: c.choice})
			got := show(tok, examples(t, tok, &spec.Conversation{Tools: c.tools, Messages: []spec.Message{user("a"), reply("b")}}))
			if want := c.want + "a</s>⟦b</s>⟧"; got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		})
	}
}

func TestLoadRefuses(t *testing.T) {
	bare := folder(t, "tokenizer.json", letters)
	using := func(source string) Options { return Options{ChatTemplate: templateFile(t, source)} }
	for _, c := range []struct {
		source  string
		options Options
		want    string
	}{
		{bare, Options{}, "set --chat-template"},
		{bare, Options{NoTemplate: true, MaxLength: 2}, "leaves no room"},
		{folder(t, "tokenizer.json", letters, "tokenizer_config.json", "{"), Options{}, "tokenizer_config.json"},
		{"bytes", Options{ChatTemplate: "absent"}, "no such file"},
		{"bytes", Options{Overflow: "wrap"}, "split, drop or truncate"},
		{"bytes", Options{MaxLength: -1}, "--max-length"},
		{"bytes", Options{Variables: map[string]any{"messages": 1}}, "--template-var messages"},
		{"bytes", using("\n{% if %}"), "line 2"},
		{"bytes", using("{{ raise_exception('set a name') }}"), "set a name"},
		{"bytes", using("{{ messages[0].content }}"), "leaves out the text"},
		{"bytes", using(marked("{{ 'a'|wordwrap }}")), "the wordwrap filter"},
		{"bytes", using("{% macro f() %}{{ f() }}{% endmacro %}{{ f() }}"), "endless recursion"},
	} {
		if _, err := Load(t.Context(), c.source, c.options); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got error %v, want one with %q", err, c.want)
		}
	}
}

func TestInfo(t *testing.T) {
	info := load(t, "bytes", Options{}).Info()
	if info.VocabSize != 259 || info.EOSID != 257 || info.PadID != 258 || len(info.TemplateSHA256) != 64 {
		t.Errorf("bytes: got %+v", info)
	}
	for config, want := range map[string][2]int32{
		`{}`:                   {4, 4},
		`{"pad_token": "<s>"}`: {3, 4},
		`{"eos_token": null}`:  {-1, -1},
		`{"eos_token": "<e>", "added_tokens_decoder": {"5": {"content": "<e>"}}}`: {5, 5},
	} {
		info := load(t, folder(t, "tokenizer.json", letters, "tokenizer_config.json", config), Options{NoTemplate: true}).Info()
		if got := [2]int32{info.PadID, info.EOSID}; got != want {
			t.Errorf("%s: got pad and end ids %v, want %v", config, got, want)
		}
	}
}

func TestText(t *testing.T) {
	dir := folder(t, "tokenizer.json", letters)
	for limit, want := range map[int][]int32{0: {9, 3, 0, 1, 2, 4}, 5: {9, 3, 0, 1, 2, 4}, 4: {9, 3, 0, 1, 4}} {
		got, cut := load(t, dir, Options{NoTemplate: true, MaxLength: limit}).NewEncoder().Text([]int32{9}, "abc")
		if !slices.Equal(got, want) || cut != (limit == 4) {
			t.Errorf("MaxLength %d: got %v, truncated %t, want %v", limit, got, cut, want)
		}
	}
}

func TestCheckTools(t *testing.T) {
	const (
		tools = "{{ tools|tojson }}"
		calls = "{{ m.tool_calls|tojson if m.tool_calls }}"
	)
	loop := func(filter, body string) string {
		return "{% for m in messages " + filter + " %}{{ m.content }}" + body + "{% endfor %}"
	}
	for source, want := range map[string]string{
		tools + loop("", calls):                    "",
		loop("", calls):                            "t.jinja ignores `tools`;",
		tools + loop("", ""):                       "t.jinja drops tool calls;",
		tools + loop("if m.role != 'tool'", calls): "t.jinja drops tool results;",
	} {
		err := load(t, "bytes", Options{ChatTemplate: templateFile(t, source)}).CheckTools()
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got error %v, want %q", source, err, want)
		}
	}
}
