package ingest

import (
	"fmt"
	"unicode/utf8"

	"github.com/otela-prep/otela-prep/internal/jsonscan"
)

// A format is a kind of JSON record. Its decode adds the record's spans; after an error they are taken back, and the
// record is rejected.
type format struct {
	name   string
	match  func(record *jsonscan.Value) bool
	decode func(d *Decoder, record *jsonscan.Value) error
}

// formats are tried in order. It is filled in init because decoding comes back to it.
var formats []format

func init() {
	formats = []format{
		{"OTLP", isOTLP, decodeOTLP},
	}
}

// maxEnvelopes is how many levels down in a record of no known format traces are looked for.
const maxEnvelopes = 6

// value decodes a parsed record, or the records inside it, and reports whether it found any.
func (d *Decoder) value(v *jsonscan.Value, depth int) bool {
	if v = d.parse.Unwrap(v); v.Kind() == jsonscan.Object {
		for _, f := range formats {
			if f.match(v) {
				d.decodeAs(f, v)
				return true
			}
		}
	}
	found := false
	if inside := append(v.Members(), v.Items()...); depth < maxEnvelopes {
		for i := range inside {
			found = d.value(&inside[i], depth+1) || found
		}
	}
	return found
}

func (d *Decoder) decodeAs(f format, v *jsonscan.Value) {
	d.recognize()
	spans, err := len(d.batch.Spans), errNotUTF8
	if !d.suspect || utf8.ValidString(v.Source()) {
		err = f.decode(d, v)
	}
	if err != nil {
		d.batch.Spans = d.batch.Spans[:spans]
		d.reject(d.counted, fmt.Sprintf("%s: %v", f.name, err))
	}
}
