package tokenizer

import (
	"errors"
	"fmt"
	"slices"
)

// A frameConfig is the "post_processor" object of a tokenizer.json. Which fields apply depends on Type.
type frameConfig struct {
	Type       string         `json:"type"`
	Processors []*frameConfig `json:"processors"`
	CLS        [2]any         `json:"cls"` // a token and its id
	SEP        [2]any         `json:"sep"`
	Single     []struct {
		SpecialToken, Sequence *struct{ ID string }
	} `json:"single"`
	SpecialTokens map[string]struct{ IDs []int32 } `json:"special_tokens"`
}

// build returns the ids that go before and after a single sequence.
func (c *frameConfig) build() (prefix, suffix []int32, err error) {
	if c == nil {
		return nil, nil, nil
	}
	switch c.Type {
	case "ByteLevel": // adjusts only offsets
		return nil, nil, nil
	case "TemplateProcessing":
		return c.template()
	case "BertProcessing", "RobertaProcessing":
		cls, hasCLS := c.CLS[1].(float64)
		sep, hasSEP := c.SEP[1].(float64)
		if !hasCLS || !hasSEP {
			return nil, nil, errors.New("cls and sep must each be a token and its id")
		}
		return []int32{int32(cls)}, []int32{int32(sep)}, nil
	case "Sequence":
		for _, part := range c.Processors {
			before, after, err := part.build()
			if err != nil {
				return nil, nil, err
			}
			prefix, suffix = slices.Concat(before, prefix), slices.Concat(suffix, after)
		}
		return prefix, suffix, nil
	}
	return nil, nil, fmt.Errorf("type %q is not supported", c.Type)
}

func (c *frameConfig) template() (prefix, suffix []int32, err error) {
	side, sequences := &prefix, 0
	for _, item := range c.Single {
		if item.SpecialToken == nil {
			side = &suffix
			sequences++
			continue
		}
		token, ok := c.SpecialTokens[item.SpecialToken.ID]
		if !ok {
			return nil, nil, fmt.Errorf("the template uses %q, which special_tokens lacks", item.SpecialToken.ID)
		}
		*side = append(*side, token.IDs...)
	}
	if sequences != 1 {
		return nil, nil, fmt.Errorf("a template that holds the sequence %d times is not supported", sequences)
	}
	return prefix, suffix, nil
}
