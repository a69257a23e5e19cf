package collect

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
)

func listen(t testing.TB, c Config) *Listener {
	c.Dir, c.Host, c.MaxBody = t.TempDir(), "127.0.0.1", DefaultMaxBody
	l, err := Listen(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	return l
}

var client = http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 16}}

func post(t testing.TB, l *Listener, e *encoding, body string, want int) {
	reply, err := client.Post(l.URL+"/v1/traces", e.mediaType, strings.NewReader(body))
	if err != nil {
		t.Error(err)
		return
	}
	defer func() { _ = reply.Body.Close() }()
	if text, _ := io.ReadAll(reply.Body); reply.StatusCode != want {
		t.Errorf("got status %d, want %d: %q", reply.StatusCode, want, text)
	}
}

func TestConcurrentRequestsAcrossFiles(t *testing.T) {
	l := listen(t, Config{FileSize: 1000})
	var senders sync.WaitGroup
	for range 8 {
		for e, body := range oneSpan {
			senders.Go(func() {
				for range 20 {
					post(t, l, e, body, http.StatusOK)
				}
			})
		}
	}
	senders.Wait()
	client.CloseIdleConnections()
	tally, spans := l.Close(), int64(0)
	for _, f := range tally.Files {
		data, err := os.ReadFile(f.Path)
		if err != nil || int64(len(data)) != f.Size {
			t.Fatalf("%s has %d bytes, not %d: %v", f.Path, len(data), f.Size, err)
		}
		spans += spansIn(t, data)
	}
	if spans != 320 || tally.Spans != 320 || len(tally.Files) < 10 {
		t.Errorf("%d spans counted, and %d in %d files", tally.Spans, spans, len(tally.Files))
	}
}

func TestOverloadIsRetryable(t *testing.T) {
	const all = bodiesInMemory * DefaultMaxBody
	l := listen(t, Config{})
	l.budget.TryAcquire(all - firstBuffer)
	long := protoRequest(protoSpan(strings.Repeat("a", firstBuffer)))
	post(t, l, protoEncoding, long, http.StatusServiceUnavailable)
	post(t, l, protoEncoding, oneSpan[protoEncoding], http.StatusOK)
	l.budget.Release(all - firstBuffer)
	post(t, l, protoEncoding, long, http.StatusOK)
	if !l.budget.TryAcquire(all) {
		t.Error("a request kept some of the budget")
	}
}

func TestSlowClientsAreCutOff(t *testing.T) {
	l := listen(t, Config{requestTimeout: 500 * time.Millisecond})
	stall := func(text string) *bufio.Reader {
		conn, err := net.Dial("tcp", l.Address.String())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		_ = conn.SetDeadline(time.Now().Add(time.Minute))
		_, _ = io.WriteString(conn, "POST /v1/traces HTTP/1.1\r\nHost: localhost\r\n"+text)
		return bufio.NewReader(conn)
	}
	inHeaders, inBody := stall(""), stall("Content-Type: application/json\r\nContent-Length: 1000\r\n\r\n{")
	if _, err := io.ReadAll(inHeaders); err != nil {
		t.Errorf("the connection was not closed: %v", err)
	}
	if line, err := inBody.ReadString('\n'); !strings.HasPrefix(line, "HTTP/1.1 503") {
		t.Errorf("got %q, %v", line, err)
	}
}

// BenchmarkLoopback posts light spans from four clients, in batches of the SDKs' size, and waits for each sync.
// The heap is the most that the process has held, clients included, so it shows whether memory grows with -benchtime.
func BenchmarkLoopback(b *testing.B) {
	const batch, clients = 512, 4
	attributes := [][2]string{{"gen_ai.operation.name", "execute_tool"}, {"gen_ai.tool.name", "grep"}}
	var asJSON, asProto []string
	for i := range batch {
		traceID, spanID, start := fmt.Sprintf("%016d", i/8), fmt.Sprintf("%08d", i), uint64(1790000000e9+i)
		times := protowire.AppendFixed64(protowire.AppendTag(nil, 7, protowire.Fixed64Type), start)
		times = protowire.AppendFixed64(protowire.AppendTag(times, 8, protowire.Fixed64Type), start+1e6)
		fields := []string{field(1, traceID), field(2, spanID), field(4, "theroot!"), field(5, "execute_tool"), string(times)}
		var members []string
		for _, a := range attributes {
			fields = append(fields, field(9, field(1, a[0]), field(2, field(1, a[1]))))
			members = append(members, fmt.Sprintf(`{"key":%q,"value":{"stringValue":%q}}`, a[0], a[1]))
		}
		asProto = append(asProto, field(2, fields...))
		asJSON = append(asJSON, fmt.Sprintf(
			`{"traceId":"%x","spanId":"%x","parentSpanId":"%x","name":"execute_tool","startTimeUnixNano":"%d","endTimeUnixNano":"%d","attributes":[%s]}`,
			traceID, spanID, "theroot!", start, start+1e6, strings.Join(members, ",")))
	}
	bodies := map[*encoding]string{jsonEncoding: jsonRequest(asJSON...), protoEncoding: protoRequest(asProto...)}
	for _, e := range []*encoding{jsonEncoding, protoEncoding} {
		b.Run(e.extension[1:], func(b *testing.B) {
			l := listen(b, Config{FileSize: 64 << 20})
			var senders sync.WaitGroup
			for first := range clients {
				senders.Go(func() {
					for i := first; i < b.N; i += clients {
						post(b, l, e, bodies[e], http.StatusOK)
					}
				})
			}
			senders.Wait()
			b.StopTimer()
			client.CloseIdleConnections()
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(l.Close().Spans)/b.Elapsed().Seconds(), "spans/s")
			b.ReportMetric(float64(memory.HeapSys)/(1<<20), "heap-MiB")
		})
	}
}
