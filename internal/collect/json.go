package collect

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/otela-prep/otela-prep/internal/jsonscan"
)

// jsonEncoding keeps a request as a line.
var jsonEncoding = &encoding{
	mediaType: "application/json",
	extension: ".jsonl",
	unwrap:    unwrapJSON,
	entries:   func(request []byte) []entry { return []entry{{request, []byte("\n")}} },
	// Ingest saves what it can of a file that is one damaged document, but drops a damaged line whole.
	earlier: `{"resourceSpans":[]}` + "\n",
	success: func(s signal, v verdict) []byte {
		if v.rejected == 0 {
			return []byte("{}")
		}
		return fmt.Appendf(nil, `{"partialSuccess":{"%s":"%d","errorMessage":%s}}`, s.rejectedField, v.rejected, jsonscan.Quote(v.cause))
	},
	failure: func(r *refusal) []byte {
		return fmt.Appendf(nil, `{"code":%d,"message":%s}`, r.code(), jsonscan.Quote(r.message))
	},
}

// jsonLists are the members that lead from a request down to its records.
var jsonLists = [][]string{
	{"resourceSpans", "resource_spans", "resourceLogs", "resource_logs"},
	{"scopeSpans", "scope_spans", "instrumentationLibrarySpans", "instrumentation_library_spans", "scopeLogs", "scope_logs"},
	{"spans", "logRecords", "log_records"},
}

func unwrapJSON(body []byte) (request []byte, records int64, err error) {
	request = bytes.Trim(bytes.TrimPrefix(body, []byte("\ufeff")), " \t\r\n")
	if len(request) == 0 {
		return nil, 0, nil
	}
	if request[0] != '{' {
		return nil, 0, errors.New("it is not a JSON object")
	}
	var s jsonscan.Scanner
	s.Reset(jsonscan.View(request))
	if records = countJSON(&s, 0); s.Err() != nil {
		return nil, 0, s.Err()
	}
	if !s.AtEnd() {
		return nil, 0, errors.New("more follows the JSON object")
	}
	// In sound JSON a line break is only ever white space.
	for _, lineBreak := range []byte("\r\n") {
		for rest := request; ; {
			i := bytes.IndexByte(rest, lineBreak)
			if i < 0 {
				break
			}
			rest[i], rest = ' ', rest[i+1:]
		}
	}
	return request, records, nil
}

func countJSON(s *jsonscan.Scanner, level int) (records int64) {
	if level == len(jsonLists) {
		s.Skip()
		return 1
	}
	for s.Open('{'); s.More('}'); {
		if !slices.Contains(jsonLists[level], s.Key()) {
			s.Skip()
			continue
		}
		for s.Open('['); s.More(']'); {
			records += countJSON(s, level+1)
		}
	}
	return records
}
