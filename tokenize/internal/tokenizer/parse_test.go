package tokenizer

import (
	"strings"
	"testing"
)

const tinyModel = `"model": {"type": "BPE", "vocab": {"a": 0, "b": 1, "ab": 2}, "merges": ["a b"]}`

var refusals = map[string]string{
	`[]`:                   "not a JSON object",
	`{"chat_template": 1}`: "it has no model",
	`{` + tinyModel:        "damaged",

	`{"version": "2.0", ` + tinyModel + `}`:                                                       `version "2.0"`,
	`{"normalizer": {"type": "Rot13"}, ` + tinyModel + `}`:                                        `normalizer: type "Rot13"`,
	`{"normalizer": {"type": "Sequence", "normalizers": [{"type": "Rot13"}]}, ` + tinyModel + `}`: `normalizer: type "Rot13"`,
	`{"normalizer": {"type": "Precompiled"}, ` + tinyModel + `}`:                                  "precompiled_charsmap",
	`{"pre_tokenizer": {"type": "UnicodeScripts"}, ` + tinyModel + `}`:                            `pre_tokenizer: type "UnicodeScripts"`,
	`{"pre_tokenizer": {"type": "Punctuation", "behavior": "Odd"}, ` + tinyModel + `}`:            `behavior "Odd"`,
	`{"pre_tokenizer": {"type": "Split", "pattern": {"Regex": "a\\K"}}, ` + tinyModel + `}`:       "`\\K`",
	`{"post_processor": {"type": "Odd"}, ` + tinyModel + `}`:                                      `post_processor: type "Odd"`,
	`{"decoder": {"type": "CTC"}, ` + tinyModel + `}`:                                             `decoder: type "CTC"`,

	`{"normalizer": {"type": "NFC"}, "pre_tokenizer": {"type": "Metaspace", "replacement": "▁", "prepend_scheme": "first"}, ` +
		tinyModel + `}`: `prepend_scheme "first"`,

	`{"model": {"type": "Odd", "vocab": {"a": 0}}}`:                  `model: type "Odd"`,
	`{"model": {"vocab": {"a": 0}, "merges": [], "dropout": 0.1}}`:   "dropout 0.1",
	`{"model": {"vocab": {"a": 0}, "merges": ["a z"]}}`:              `"a" and "z"`,
	`{"model": {"vocab": {"a": 0}, "merges": [["a"]]}}`:              "where a pair belongs",
	`{"model": {"vocab": {"a": 0}, "merges": [], "unk_token": "?"}}`: `unk_token "?"`,
	`{"model": {"vocab": {"a": 2000000000}, "merges": []}}`:          "id 2000000000",
	`{"model": {"vocab": [["a", -1]]}}`:                              "unk_id",
}

func TestRefusalsNameTheirCause(t *testing.T) {
	for file, want := range refusals {
		if _, err := Parse([]byte(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s:\ngot error %v, want one with %s", file, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for file := range refusals {
		f.Add(file, "ab")
	}
	f.Add(sentencePiece(markingNormalizer), "a b<s> ab")
	f.Add(sentencePiece(firstMetaspace), "a b<s> ab")
	f.Add(`{"added_tokens": [{"content": "[X]", "special": true, "normalized": true, "lstrip": true, "rstrip": true}],
		"normalizer": {"type": "BertNormalizer", "lowercase": true}, "pre_tokenizer": {"type": "BertPreTokenizer"},
		"post_processor": {"type": "BertProcessing", "cls": ["a", 1], "sep": ["a", 1]}, "decoder": {"type": "WordPiece"},
		"model": {"vocab": {"?": 0, "a": 1, "##b": 2, "[X]": 3}, "unk_token": "?", "continuing_subword_prefix": "##",
		"max_input_chars_per_word": 9}}`, "Ab [x] [X], é")
	f.Add(`{"pre_tokenizer": {"type": "Sequence", "pretokenizers": [{"type": "Digits"}, {"type": "ByteLevel"}]},
		"decoder": {"type": "Sequence", "decoders": [{"type": "ByteFallback"}, {"type": "Fuse"}, {"type": "Strip", "start": 1}]},
		"model": {"vocab": [["?", 0], ["a", -1.5], ["<0x62>", -2]], "unk_id": 0, "byte_fallback": true}}`, "ab 12")
	f.Fuzz(func(t *testing.T, file, text string) {
		tok, err := Parse([]byte(file))
		if err != nil {
			return
		}
		for _, o := range []Options{{}, {Literal: []Range{{len(text) / 3, len(text) / 2}}}} {
			ids := tok.NewEncoder().Encode(nil, text, o)
			for _, id := range ids {
				if id < 0 || int(id) >= tok.VocabSize() {
					t.Fatalf("id %d is outside a vocabulary of %d", id, tok.VocabSize())
				}
			}
			tok.Decode(ids)
		}
	})
}
