package model

import (
	"errors"

	sugarme "github.com/sugarme/tokenizer/model"
	"github.com/sugarme/tokenizer/model/wordpiece"
)

// wordPiece takes the longest token that begins the word, and so on with the rest.
type wordPiece struct {
	pieces   wordpiece.WordPiece
	vocab    *Vocab
	maxChars int
	unk      int32
}

func newWordPiece(c *Config) (Model, error) {
	if c.MaxWordChars == nil {
		return nil, errors.New("max_input_chars_per_word is missing")
	}
	unk, err := c.Vocab.unknown(c.UnkToken)
	if err != nil {
		return nil, err
	}
	vocab := make(sugarme.Vocab, len(c.Vocab.IDs))
	for token, id := range c.Vocab.IDs {
		vocab[token] = int(id)
	}
	builder := wordpiece.NewWordPieceBuilder().Vocab(&vocab).UnkToken(*c.UnkToken)
	pieces := builder.ContinuingSubwordPrefix(c.Prefix).MaxInputCharsPerWord(*c.MaxWordChars).Build()
	return wordPiece{pieces, &c.Vocab, *c.MaxWordChars, unk}, nil
}

func (m wordPiece) Unknown() int32 { return m.unk }

func (m wordPiece) NewFunc() Func {
	return func(dst []int32, word string) []int32 {
		if id := m.vocab.id(word); id != absent && len(word) <= m.maxChars { // fast path
			return append(dst, id)
		}
		tokens, _ := m.pieces.Tokenize(word) // fails only for want of the unknown token, which newWordPiece found
		for _, token := range tokens {
			dst = append(dst, int32(token.Id))
		}
		return dst
	}
}
