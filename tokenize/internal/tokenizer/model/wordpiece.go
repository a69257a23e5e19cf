package model

import (
	"errors"
	"strings"

	sugarme "github.com/sugarme/tokenizer/model"
	"github.com/sugarme/tokenizer/model/wordpiece"

	"github.com/otela-prep/otela-prep/tokenize/internal/tokenizer/trie"
)

// wordPiece takes the longest token that begins the word, and so on with the rest.
//
// The model is that of sugarme/tokenizer. As it formats a string for every length that it tries, a fast path comes
// first, and leaves it the words that are long or have a part that the vocabulary lacks.
type wordPiece struct {
	plain       wordpiece.WordPiece
	first, rest *trie.Trie // the tokens that begin a word, and those that go on with one, less their prefix
	maxChars    int
	unk         int32
}

func newWordPiece(c *Config) (Model, error) {
	if c.MaxWordChars == nil {
		return nil, errors.New("max_input_chars_per_word is missing")
	}
	unk, err := c.Vocab.unknown(c.UnkToken)
	if err != nil {
		return nil, err
	}
	first, rest := c.Vocab.asMap(), make(map[string]int32)
	vocab := make(sugarme.Vocab, len(first))
	for token, id := range first {
		vocab[token] = int(id)
		if part, ok := strings.CutPrefix(token, c.Prefix); ok {
			rest[part] = id
		}
	}
	builder := wordpiece.NewWordPieceBuilder().Vocab(&vocab).UnkToken(*c.UnkToken)
	plain := builder.ContinuingSubwordPrefix(c.Prefix).MaxInputCharsPerWord(*c.MaxWordChars).Build()
	return &wordPiece{plain, trie.New(first), trie.New(rest), *c.MaxWordChars, unk}, nil
}

func (m *wordPiece) Unknown() int32 { return m.unk }

func (m *wordPiece) NewFunc() Func { return oneByOne(m.appendWord) }

func (m *wordPiece) appendWord(dst []int32, word string) []int32 {
	if len(word) > m.maxChars {
		return m.appendPlainly(dst, word)
	}
	start := len(dst)
	for tokens, rest := m.first, word; rest != ""; tokens = m.rest {
		size, id := tokens.Longest(rest)
		if size == 0 {
			return m.appendPlainly(dst[:start], word)
		}
		dst, rest = append(dst, id), rest[size:]
	}
	return dst
}

func (m *wordPiece) appendPlainly(dst []int32, word string) []int32 {
	tokens, _ := m.plain.Tokenize(word) // fails only for want of the unknown token, which newWordPiece found
	for _, token := range tokens {
		dst = append(dst, int32(token.Id))
	}
	return dst
}
