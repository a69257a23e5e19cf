package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/otela-prep/otela-prep/tokenize"
)

// newEncodeCommand is how to_tensors reaches the tokenizer. Each text comes after its size. The reply is the ids of all
// the texts, the pad id, and the number of ids in each text. Every number is 32 bits, little-endian.
func newEncodeCommand() *cobra.Command {
	o := tokenize.Options{NoTemplate: true}
	cmd := &cobra.Command{
		Use:    "encode TOKENIZER",
		Hidden: true,
		Args:   takes(cobra.ExactArgs(1)),
		RunE: func(cmd *cobra.Command, args []string) error {
			t, err := tokenize.Load(cmd.Context(), args[0], o)
			if err != nil {
				return usageError{err}
			}
			return encodeTexts(t, bufio.NewReader(cmd.InOrStdin()), bufio.NewWriter(cmd.OutOrStdout()))
		},
	}
	cmd.Flags().IntVar(&o.MaxLength, "max-length", 0, "the most `tokens` of a text")
	return cmd
}

func encodeTexts(t *tokenize.Tokenizer, in io.Reader, out *bufio.Writer) error {
	encoder, trailer := t.NewEncoder(), []int32{t.Info().PadID}
	var text bytes.Buffer
	var ids []int32
	for {
		var size uint32
		err := binary.Read(in, binary.LittleEndian, &size)
		if errors.Is(err, io.EOF) {
			return errors.Join(binary.Write(out, binary.LittleEndian, trailer), out.Flush())
		}
		if text.Reset(); err == nil {
			_, err = io.CopyN(&text, in, int64(size))
		}
		if err != nil {
			return fmt.Errorf("read text %d: %w", len(trailer), err)
		}
		ids, _ = encoder.Text(ids[:0], text.String())
		trailer = append(trailer, int32(len(ids)))
		if err := binary.Write(out, binary.LittleEndian, ids); err != nil {
			return err
		}
	}
}
