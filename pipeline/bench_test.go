package pipeline_test

import (
	"os"
	"path/filepath"
	"runtime/debug"
	"testing"

	"github.com/otela-prep/otela-prep/pipeline"
)

// BenchmarkRun is for profiling the main job:
//
//	TRACES=dir TOKENIZER=bytes go test ./pipeline -run '^$' -bench Run -benchtime 1x -cpuprofile cpu.prof
func BenchmarkRun(b *testing.B) {
	if os.Getenv("TRACES") == "" {
		b.Skip("TRACES names no input")
	}
	defer debug.SetGCPercent(debug.SetGCPercent(200))
	o := pipeline.Options{
		Inputs: []string{os.Getenv("TRACES")}, Out: filepath.Join(b.TempDir(), "out"), Overwrite: true,
		Tokenizer: os.Getenv("TOKENIZER"), Merge: os.Getenv("MERGE"),
	}
	for b.Loop() {
		if _, err := pipeline.Run(b.Context(), o); err != nil {
			b.Fatal(err)
		}
	}
}
