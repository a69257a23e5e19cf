package tokenizer

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/go-faster/jx"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/model"
	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/normalizer"
	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/splitter"
)

// A file is a tokenizer.json. Its truncation and padding are not read: transformers overrides them too.
type file struct {
	version   *string
	added     []AddedToken
	normalize *normalizer.Config
	split     *splitter.Config
	model     *model.Config
	frame     *frameConfig
	decode    *decoderConfig
}

// Parse reads a tokenizer.json. It refuses, by name, any part that it could not follow exactly.
func Parse(tokenizerJSON []byte) (*Tokenizer, error) {
	var f file
	if err := f.read(tokenizerJSON); err != nil {
		return nil, err
	}
	t := new(Tokenizer)
	var err error
	if t.normalizer, err = f.normalize.Build(); err != nil {
		return nil, fmt.Errorf("normalizer: %w", err)
	}
	if t.steps, err = f.split.Build(); err == nil {
		err = t.checkAnchors()
	}
	if err != nil {
		return nil, fmt.Errorf("pre_tokenizer: %w", err)
	}
	// As a step, the marking of spaces can wait for the words that the cache lacks.
	isNormalized := func(a AddedToken) bool { return a.Normalized }
	if f.normalize.EndsByMarking() && f.split.NeedsSpaces() && !slices.ContainsFunc(f.added, isNormalized) {
		t.normalizer, t.steps = t.normalizer[:len(t.normalizer)-1], []splitter.Step{splitter.MarkSpaces("▁")}
	}
	seams, err := t.buildModel(f.model)
	if err != nil {
		return nil, fmt.Errorf("model: %w", err)
	}
	if err = t.addTokens(f.added); err != nil {
		return nil, fmt.Errorf("added_tokens: %w", err)
	}
	t.stretches = newStretches(f.split, t.model)
	t.needed = t.withoutRuns(seams)
	if t.prefix, t.suffix, err = f.frame.build(); err != nil {
		return nil, fmt.Errorf("post_processor: %w", err)
	}
	if t.decoders, err = f.decode.build(); err != nil {
		return nil, fmt.Errorf("decoder: %w", err)
	}
	return t, nil
}

func (f *file) read(data []byte) error {
	small := map[string]any{
		"version": &f.version, "added_tokens": &f.added, "normalizer": &f.normalize, "pre_tokenizer": &f.split,
		"post_processor": &f.frame, "decoder": &f.decode,
	}
	d := jx.DecodeBytes(data)
	fields, err := d.ObjIter()
	if err != nil {
		return errors.New("not a tokenizer.json: it is not a JSON object")
	}
	for fields.Next() {
		key := string(fields.Key())
		if key == "model" {
			f.model = new(model.Config)
			err = f.model.Decode(d)
		} else {
			var raw jx.Raw
			if raw, err = d.Raw(); err == nil && small[key] != nil {
				err = json.Unmarshal(raw, small[key])
			}
		}
		if err != nil {
			return fmt.Errorf("%s: %w", key, err)
		}
	}
	switch {
	case fields.Err() != nil:
		return fmt.Errorf("the JSON is damaged: %w", fields.Err())
	case f.model == nil:
		return errors.New("not a tokenizer.json: it has no model")
	case f.version != nil && *f.version != "1.0":
		return fmt.Errorf("version %q is not supported", *f.version)
	}
	return nil
}

// checkAnchors refuses a step that must know where the original text starts once that text has been rewritten. The
// reference tracks every character through every rewrite; an Encoder does not.
func (t *Tokenizer) checkAnchors() error {
	rewritten := len(t.normalizer) > 0
	for _, step := range t.steps {
		if step.Anchored && rewritten {
			return errors.New(`a Metaspace with prepend_scheme "first" is not supported after a normalizer or another rewrite`)
		}
		t.anchored = t.anchored || step.Anchored
		rewritten = rewritten || step.Rewrite != nil
	}
	return nil
}

// buildModel makes the model and fits the last steps to it. It returns the seams if they are the first step.
func (t *Tokenizer) buildModel(c *model.Config) (first *splitter.Seams, err error) {
	rawBytes := len(t.steps) > 0 && t.steps[len(t.steps)-1].Spells && c.Kind() == "BPE"
	if rawBytes {
		t.steps = t.steps[:len(t.steps)-1]
	}
	if t.model, err = c.Build(rawBytes); err != nil {
		return nil, err
	}
	t.vocab, t.tokens = c.Vocab, slices.Clone(c.Vocab.Tokens)
	if !slices.ContainsFunc(t.steps, func(s splitter.Step) bool { return s.Words }) {
		if seams := splitter.NewSeams(); c.Joins(t.model, seams.Join) {
			at := len(t.steps)
			if at > 0 && t.steps[at-1].Marks {
				at--
			}
			if t.steps = slices.Insert(t.steps, at, splitter.Step{Split: seams.Split, Words: true}); at == 0 {
				first = seams
			}
		}
	}
	if len(t.steps) == 0 {
		t.steps = []splitter.Step{{Split: splitter.Whole}}
	}
	// The sooner the cache comes, the more steps a hit saves; but it cannot come before one that looks at more than
	// its piece.
	t.wordStep = len(t.steps) - 1
	for i, step := range slices.Backward(t.steps) {
		if step.Words {
			t.wordStep = i
		}
		if step.Anchored {
			break
		}
	}
	return first, nil
}
