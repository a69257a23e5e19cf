package collect

import (
	"encoding/binary"
	"errors"

	"google.golang.org/protobuf/encoding/protowire"
)

// protoEncoding keeps a request behind four big-endian bytes of length, as the Collector's file exporter does.
var protoEncoding = &encoding{
	mediaType: "application/x-protobuf",
	extension: ".binpb",
	unwrap:    unwrapProto,
	entries: func(request []byte) []entry {
		length := func(n int) []byte { return binary.BigEndian.AppendUint32(nil, uint32(n)) }
		return []entry{
			{length(len(request)), request},
			{length(len(emptyResource) + len(request)), []byte(emptyResource), request},
		}
	},
	success: func(_ signal, v verdict) []byte {
		if v.rejected == 0 {
			return nil
		}
		return protowire.AppendBytes(protowire.AppendTag(nil, 1, protowire.BytesType), numberAndText(uint64(v.rejected), v.cause))
	},
	failure: func(r *refusal) []byte { return numberAndText(r.code(), r.message) },
}

// emptyResource adds nothing to a request. Ingest tells protobuf by how it begins, and a sound request may begin in a
// way that it does not know; this is one that it does.
const emptyResource = "\x0a\x04\x0a\x00\x12\x00"

// numberAndText encodes a Status or a partial success, which have the same shape.
func numberAndText(number uint64, text string) []byte {
	b := protowire.AppendVarint(protowire.AppendTag(nil, 1, protowire.VarintType), number)
	return protowire.AppendString(protowire.AppendTag(b, 2, protowire.BytesType), text)
}

var errProto = errors.New("it is not an OTLP protobuf message")

// unwrapProto keeps only field 1, the resources, since OTLP gives a request no other.
func unwrapProto(body []byte) (request []byte, records int64, err error) {
	request = body[:0]
	err = eachMessage(body, 1, func(field, resource []byte) error {
		err := eachMessage(resource, 2, func(_, scope []byte) error {
			return eachMessage(scope, 2, func(_, _ []byte) error {
				records++
				return nil
			})
		})
		request = append(request, field...)
		return err
	})
	return request, records, err
}

// eachMessage visits the messages in one repeated field of a message.
func eachMessage(message []byte, list protowire.Number, visit func(field, content []byte) error) error {
	const legacyScopes = 1000 // instrumentation_library_spans
	for len(message) > 0 {
		number, kind, size := protowire.ConsumeField(message)
		if size < 0 || number == list && kind != protowire.BytesType {
			return errProto
		}
		if number == list || number == legacyScopes && list == 2 && kind == protowire.BytesType {
			_, _, tag := protowire.ConsumeTag(message)
			content, _ := protowire.ConsumeBytes(message[tag:])
			if err := visit(message[:size], content); err != nil {
				return err
			}
		}
		message = message[size:]
	}
	return nil
}
