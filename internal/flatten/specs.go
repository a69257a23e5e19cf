package flatten

import (
	"fmt"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/otela-prep/otela-prep/internal/normalize"
	"github.com/otela-prep/otela-prep/internal/tables"
	"github.com/otela-prep/otela-prep/internal/tree"
	"github.com/otela-prep/otela-prep/spec"
)

// A tableSpec is a value of --spec: some tables, and the way from traces to their rows.
type tableSpec struct {
	name   string
	tables []string // in the order in which they are printed
	schema func(table string) *arrow.Schema
	// newSource returns a source of the named tables, and its Builders.
	newSource func(names []string, emit emitter) (source, map[string]*tables.Builder)
}

type emitter = func(table string, batch arrow.RecordBatch) error

// A source makes rows of traces. It passes each span to visit, which may be nil, before it adds the span's rows.
type source interface {
	Trace(t *tree.Trace, visit func(node int, span *normalize.Span) error) error
	EndSession() bool
	Flush() error
}

var agentTrace = &tableSpec{
	name:   spec.Name + "/" + spec.Version,
	tables: []string{"spans", "messages", "documents", "links", "traces", "sessions"},
	schema: spec.Schema,
	newSource: func(names []string, emit emitter) (source, map[string]*tables.Builder) {
		set := tables.NewSet(names, emit)
		return set, set.Builders
	},
}

var specs = []*tableSpec{agentTrace}

// findSpec takes a name with its version, or without for the latest.
func findSpec(name string) (*tableSpec, error) {
	var known []string
	for _, s := range specs {
		short, _, _ := strings.Cut(s.name, "/")
		if known = append(known, short, s.name); name == short || name == s.name {
			return s, nil
		}
	}
	err := fmt.Errorf("unsupported spec: %s; the known specs are %s", name, strings.Join(known, ", "))
	if name == "at/v1" {
		err = fmt.Errorf("%w, and 'otela-prep migrate' upgrades stored at/v1 tables", err)
	}
	return nil, err
}
