package pipeline_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/otela-prep/otela-prep/pipeline"
)

func ExampleRun() {
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()

	// An agent made six calls in one session, and its sub-agent one.
	manifest, err := pipeline.Run(context.Background(), pipeline.Options{
		Inputs:    []string{"../testdata/wire/openai-openinference/traces.jsonl"},
		Out:       filepath.Join(dir, "data"),
		Tokenizer: "bytes",
	})
	if err != nil {
		log.Print(err)
		return
	}
	counts := manifest.Counts
	fmt.Printf("%d of %d model calls are trained, in %d examples\n", counts.TrainedCalls, counts.ModelCalls, counts.Examples)
	// Output: 7 of 7 model calls are trained, in 2 examples
}
