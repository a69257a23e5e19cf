package tokenize

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer"
)

// standardTokens are in the order in which transformers numbers those that a vocabulary lacks.
var standardTokens = []string{"bos_token", "eos_token", "unk_token", "sep_token", "pad_token", "cls_token", "mask_token"}

// parseToken reads a token that is given as its text or as an object. It has no Content if it is neither.
func parseToken(value json.RawMessage, special bool) tokenizer.AddedToken {
	var token struct {
		tokenizer.AddedToken
		Normalized *bool `json:"normalized"`
	}
	if json.Unmarshal(value, &token) != nil && json.Unmarshal(value, &token.Content) != nil {
		return tokenizer.AddedToken{}
	}
	token.Special = token.Special || special
	if token.AddedToken.Normalized = !token.Special; token.Normalized != nil {
		token.AddedToken.Normalized = *token.Normalized
	}
	return token.AddedToken
}

// namedTokens returns the special tokens that have a name, such as bos_token.
func (c config) namedTokens() map[string]tokenizer.AddedToken {
	tokens := map[string]tokenizer.AddedToken{}
	for _, keys := range []config{get[config](c, "extra_special_tokens"), c} {
		for name, value := range keys {
			if !strings.HasSuffix(name, "_token") {
				continue
			}
			if token := parseToken(value, true); token.Content != "" {
				tokens[name] = token
			}
		}
	}
	return tokens
}

// amend does to the added tokens of tokenizer.json what transformers does as it loads them: those that the config
// lists replace or join them, and so do the special tokens that are not yet among them.
func (c config) amend(added []tokenizer.AddedToken) []tokenizer.AddedToken {
	place := make(map[string]int, len(added))
	for i, token := range added {
		place[token.Content] = i
	}
	add := func(token tokenizer.AddedToken) {
		if _, known := place[token.Content]; !known && token.Content != "" {
			place[token.Content], added = len(added), append(added, token)
		}
	}

	listed := get[map[int32]json.RawMessage](c, "added_tokens_decoder")
	for _, id := range slices.Sorted(maps.Keys(listed)) {
		token := parseToken(listed[id], false)
		if i, known := place[token.Content]; known {
			token.ID, token.Special = added[i].ID, token.Special || added[i].Special
			added[i] = token
		}
		add(token)
	}
	named := c.namedTokens()
	for _, name := range slices.Concat(standardTokens, slices.Sorted(maps.Keys(named))) {
		add(named[name])
	}
	for _, key := range []string{"extra_special_tokens", "additional_special_tokens"} {
		for _, value := range get[[]json.RawMessage](c, key) {
			add(parseToken(value, true))
		}
	}
	return added
}
