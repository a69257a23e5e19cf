package ingest

import (
	"strings"

	"github.com/otela-prep/otela-prep/internal/trace"
)

// enumName returns the last word of a name such as STATUS_CODE_ERROR or SpanKind.CLIENT.
func enumName(text string) string {
	text = strings.TrimSuffix(text, ".0") // a number that went through a data frame
	return text[strings.LastIndexAny(text, "_.")+1:]
}

// parseStatus reads a status code in any spelling.
func parseStatus(text string) trace.Status {
	if text == "STATUS_CODE_OK" { // fast path
		return trace.OK
	}
	switch name := enumName(text); {
	case name == "1", strings.EqualFold(name, "ok"), strings.EqualFold(name, "success"):
		return trace.OK
	case name == "2", strings.EqualFold(name, "error"):
		return trace.Error
	}
	return trace.Unset
}

// parseKind reads a span kind in any spelling.
func parseKind(text string) trace.Kind {
	if text = enumName(text); len(text) == 1 {
		return numberedKind(uint64(text[0] - '0'))
	}
	for kind, name := range trace.KindNames {
		if strings.EqualFold(text, name) {
			return trace.Kind(kind)
		}
	}
	return 0
}

func numberedKind(n uint64) trace.Kind {
	if n >= uint64(len(trace.KindNames)) {
		return 0
	}
	return trace.Kind(n)
}
