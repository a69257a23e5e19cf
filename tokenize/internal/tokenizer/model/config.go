package model

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/go-faster/jx"
)

// A Config is the "model" object of a tokenizer.json.
type Config struct {
	Type         string  `json:"type"`
	UnkToken     *string `json:"unk_token"`
	UnkID        *int32  `json:"unk_id"`
	Prefix       string  `json:"continuing_subword_prefix"`
	Suffix       string  `json:"end_of_word_suffix"`
	Dropout      float64 `json:"dropout"`
	FuseUnk      bool    `json:"fuse_unk"`
	ByteFallback bool    `json:"byte_fallback"`
	IgnoreMerges bool    `json:"ignore_merges"`
	MaxWordChars *int    `json:"max_input_chars_per_word"`
	Vocab        *Vocab  `json:"-"`
	scores       []float64
	merges       *stringList // left, right, left, right...
}

// Decode reads the object. The vocabulary and the merges, which are nearly all of the file, are streamed; the few
// settings beside them are gathered for encoding/json.
func (c *Config) Decode(d *jx.Decoder) error {
	var settings jx.Encoder
	settings.ObjStart()
	err := d.Obj(func(d *jx.Decoder, key string) error {
		switch key {
		case "vocab":
			return c.decodeVocab(d)
		case "merges":
			return c.decodeMerges(d)
		}
		value, err := d.Raw()
		settings.FieldStart(key)
		settings.Raw(value)
		return err
	})
	if err != nil {
		return err
	}
	settings.ObjEnd()
	return json.Unmarshal(settings.Bytes(), c)
}

// decodeVocab reads either {token: id} or Unigram's [[token, score]].
func (c *Config) decodeVocab(d *jx.Decoder) (err error) {
	var tokens stringList
	var ids []int32
	c.scores = nil
	if d.Next() == jx.Array {
		err = d.Arr(func(d *jx.Decoder) error {
			ids = append(ids, int32(len(ids)))
			return decodePair(d, tokens.decode, func(d *jx.Decoder) error {
				score, err := decodeScore(d)
				c.scores = append(c.scores, score)
				return err
			})
		})
	} else {
		err = d.ObjBytes(func(d *jx.Decoder, token []byte) error {
			tokens.add(token)
			id, err := d.Int32()
			ids = append(ids, id)
			return err
		})
	}
	if err != nil {
		return err
	}

	if c.Vocab, err = newVocab(tokens, ids); err == nil {
		c.Vocab.Size = max(c.Vocab.Size, len(c.scores))
	}
	return err
}

// decodeMerges reads merges written as [left, right] or, in older files, as "left right".
func (c *Config) decodeMerges(d *jx.Decoder) error {
	c.merges = new(stringList)
	return d.Arr(func(d *jx.Decoder) error {
		if d.Next() == jx.Array {
			return decodePair(d, c.merges.decode, c.merges.decode)
		}
		line, err := d.StrBytes()
		if err != nil || bytes.HasPrefix(line, []byte("#version")) {
			return err
		}
		left, right, ok := bytes.Cut(line, []byte(" "))
		if !ok || bytes.IndexByte(right, ' ') >= 0 {
			return fmt.Errorf("merge %q is not two tokens", line)
		}
		c.merges.add(left)
		c.merges.add(right)
		return nil
	})
}

func (l *stringList) decode(d *jx.Decoder) error {
	s, err := d.StrBytes()
	l.add(s)
	return err
}

func decodePair(d *jx.Decoder, first, second func(*jx.Decoder) error) error {
	n := 0
	err := d.Arr(func(d *jx.Decoder) error {
		if n++; n == 1 {
			return first(d)
		}
		return second(d)
	})
	if err == nil && n != 2 {
		return fmt.Errorf("a list has %d items where a pair belongs", n)
	}
	return err
}

// Kind names the model. Older files do not, and are told by the fields that they have.
func (c *Config) Kind() string {
	switch {
	case c.Type != "":
		return c.Type
	case c.merges != nil:
		return "BPE"
	case c.scores != nil:
		return "Unigram"
	case c.MaxWordChars != nil:
		return "WordPiece"
	}
	return "WordLevel"
}

// Build makes the model. With rawBytes, which only BPE supports, its words come as plain bytes although its
// vocabulary is in the byte-level alphabet, which saves spelling every word.
func (c *Config) Build(rawBytes bool) (Model, error) {
	if c.Vocab == nil || c.Vocab.Size == 0 {
		return nil, errors.New("the vocabulary is empty")
	}
	switch c.Kind() {
	case "BPE":
		return newBPE(c, rawBytes)
	case "Unigram":
		return newUnigram(c)
	case "WordPiece":
		return newWordPiece(c)
	case "WordLevel":
		return newWordLevel(c)
	}
	return nil, fmt.Errorf("type %q is not supported", c.Type)
}
