package flatten

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/otela-prep/otela-prep/internal/flatten/rowfile"
	"github.com/otela-prep/otela-prep/internal/jsonscan"
	"github.com/otela-prep/otela-prep/internal/stage"
)

const recordsFile = "records"

var recordLayouts = map[string]rowfile.Layout{"json": rowfile.JSON, "jsonl": rowfile.JSONL}

// CheckRecords returns an error if Records cannot run with the options.
func (o *Options) CheckRecords() error {
	if _, ok := recordLayouts[o.Format]; !ok {
		return fmt.Errorf("there is no format %q for records; choose from json, jsonl", o.Format)
	}
	return o.checkSpec()
}

// Records writes one file, with a nested record for each trace.
func Records(ctx context.Context, o Options) (*Result, error) {
	if err := o.CheckRecords(); err != nil {
		return nil, err
	}
	r, err := newRun(o)
	if err != nil {
		return nil, err
	}
	defer r.out.close()
	layout := recordLayouts[o.Format]
	err = r.writeParts(ctx, func() stage.PartWriter {
		return &recordWriter{partWriter: r.newPartWriter(r.spec.record.tables(), rowfile.Options{Name: "arrow"}), layout: layout}
	})
	if err != nil {
		return nil, err
	}
	if err := layout.Join(r.add("traces", "traces."+o.Format), inEach(r.partDirs(), recordsFile)); err != nil {
		return nil, err
	}
	return r.publish(ctx)
}

// A recordWriter writes a part's tables, and then nests their rows. So a record has the very cells of the tables, and
// no trace has to fit in memory.
type recordWriter struct {
	*partWriter
	layout rowfile.Layout
	dir    string
}

func (w *recordWriter) Begin(part int, dir string) error {
	w.dir = dir
	return w.partWriter.Begin(part, dir)
}

func (w *recordWriter) End() (_ any, err error) {
	result, err := w.end()
	if err != nil {
		return nil, err
	}
	n := nester{cursors: map[string]*rowfile.Cursor{}}
	for _, table := range w.tables {
		path := filepath.Join(w.dir, table)
		if n.cursors[table], err = rowfile.OpenArrow(path); err != nil {
			return nil, err
		}
		defer func() { err = cmp.Or(err, n.cursors[table].Close(), os.Remove(path)) }()
	}
	if n.file, err = w.layout.Create(filepath.Join(w.dir, recordsFile)); err != nil {
		return nil, err
	}
	for top := &w.run.spec.record; n.cursors[top.table].Batch != nil; {
		n.file.Begin()
		n.writeRow(top)
		n.file.End()
	}
	result.Records = n.file.Rows
	return result, n.file.Close()
}

// A nesting says how the rows of a table go inside those of another. Both tables have them in the same order.
type nesting struct {
	table    string
	on       []string          // the columns that a row shares with its parent, which are left out
	without  []string          // others that are left out
	decoded  map[string]string // the columns that hold JSON, and the key for the value of each
	children []nesting
}

func (n *nesting) tables() []string {
	names := []string{n.table}
	for i := range n.children {
		names = append(names, n.children[i].tables()...)
	}
	return names
}

type nester struct {
	cursors map[string]*rowfile.Cursor
	file    *rowfile.TextFile
}

// writeRow writes the current row of a table, with its children, and moves on.
func (n *nester) writeRow(nest *nesting) {
	c, f := n.cursors[nest.table], n.file
	f.Buffer = append(f.Buffer, '{')
	for i, column := range c.Batch.Columns() {
		name := c.Batch.ColumnName(i)
		if slices.Contains(nest.on, name) || slices.Contains(nest.without, name) {
			continue
		}
		if key, isJSON := nest.decoded[name]; isJSON {
			f.Buffer = append(jsonscan.AppendKey(f.Buffer, key), cmp.Or(rowfile.Text(column, c.Row).Value, "null")...)
		} else {
			f.Buffer = rowfile.AppendJSON(jsonscan.AppendKey(f.Buffer, name), column, c.Row)
		}
	}
	for i := range nest.children {
		child := &nest.children[i]
		f.Buffer = append(jsonscan.AppendKey(f.Buffer, child.table), '[')
		for first := true; belongs(n.cursors[child.table], c, child.on); first = false {
			if f.Drain(); !first {
				f.Buffer = append(f.Buffer, ',')
			}
			n.writeRow(child)
		}
		f.Buffer = append(f.Buffer, ']')
	}
	f.Buffer = append(f.Buffer, '}')
	c.Next()
}

func belongs(child, parent *rowfile.Cursor, on []string) bool {
	return child.Batch != nil && !slices.ContainsFunc(on, func(column string) bool { return child.Text(column) != parent.Text(column) })
}
