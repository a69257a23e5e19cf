package collect

import "net/http"

// An encoding is one of OTLP's two ways to spell messages, on the wire and in a file.
type encoding struct {
	mediaType, extension string
	// unwrap checks the envelope of a request, and counts the spans or log records in it. It may change body.
	unwrap func(body []byte) (request []byte, records int64, err error)
	// entries returns the ways to write a request in a file, the plainest first.
	entries func(request []byte) []entry
	// earlier stands for the entries that come before one in a file.
	earlier string
	success func(signal, verdict) []byte
	failure func(*refusal) []byte // a google.rpc.Status
}

var encodings = map[string]*encoding{
	jsonEncoding.mediaType:  jsonEncoding,
	protoEncoding.mediaType: protoEncoding,
	"application/protobuf":  protoEncoding,
}

// code returns the google.rpc.Code of a refusal.
func (r *refusal) code() uint64 {
	switch r.status {
	case http.StatusNotFound, http.StatusMethodNotAllowed:
		return 12 // UNIMPLEMENTED
	case http.StatusForbidden:
		return 7 // PERMISSION_DENIED
	case http.StatusRequestEntityTooLarge:
		return 8 // RESOURCE_EXHAUSTED
	case http.StatusServiceUnavailable:
		return 14 // UNAVAILABLE
	case http.StatusUnauthorized:
		return 16 // UNAUTHENTICATED
	}
	return 3 // INVALID_ARGUMENT
}
