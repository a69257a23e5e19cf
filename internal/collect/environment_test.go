package collect

import (
	"strings"
	"testing"
)

func TestEnvironment(t *testing.T) {
	const here = "http://127.0.0.1:1"
	variables := func(list []string) map[string]string {
		m := map[string]string{}
		for _, v := range list {
			name, value, _ := strings.Cut(strings.Replace(v, "*", otlp, 1), "=")
			m[name] = value
		}
		return m
	}
	// A star stands for the exporter's prefix. A variable with no value must not be added.
	for _, c := range []struct{ command, token, user, want, warning string }{
		{want: "*ENDPOINT=" + here + " *PROTOCOL=http/protobuf *HEADERS= no_proxy= " + captureContent + "=span_only"},
		{user: "*PROTOCOL=http/json OTEL_SPAN_EVENT_COUNT_LIMIT=5", want: "*ENDPOINT=" + here + " *PROTOCOL= OTEL_SPAN_EVENT_COUNT_LIMIT="},
		{user: "*PROTOCOL=grpc", want: "*PROTOCOL= *TRACES_PROTOCOL=http/protobuf *TRACES_ENDPOINT=" + here + "/v1/traces"},
		{user: "*TRACES_PROTOCOL=grpc", want: "*TRACES_PROTOCOL=", warning: "TRACES_PROTOCOL is grpc"},
		{token: "t", user: "*ENDPOINT=theirs", want: "*ENDPOINT= *HEADERS= *LOGS_ENDPOINT=" + here + "/v1/logs *LOGS_HEADERS=authorization=Bearer%20t", warning: "instead"},
		{token: "t", user: "*TRACES_ENDPOINT=theirs", want: "*TRACES_ENDPOINT= *HEADERS= *TRACES_HEADERS=", warning: "traces go there"},
		{token: "t", user: "*METRICS_ENDPOINT=theirs", want: "*HEADERS= OTEL_METRICS_EXPORTER= *TRACES_HEADERS=authorization=Bearer%20t"},
		{token: "t", user: "*TRACES_HEADERS=a=b", want: "*TRACES_HEADERS=a=b,authorization=Bearer%20t"},
		{user: attributeLimit + "=5", want: attributeLimit + "= OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT="},
		{user: captureContent + "=false", want: captureContent + "= " + optIn + "= ANTHROPIC_OPEN_TELEMETRY_TRACES_CONTENT_MODE="},
		{command: "cd app && npm start", want: captureContent + "=true " + optIn + "="},
		{command: "python node.py", want: captureContent + "=span_only"},
		{user: "HTTP_PROXY=proxy NO_PROXY=intranet", want: "no_proxy=intranet,127.0.0.1"},
	} {
		user := variables(strings.Fields(c.user))
		added, warnings := Environment(func(name string) string { return user[name] }, c.command, here, c.token)
		got := variables(added)
		for name, want := range variables(strings.Fields(c.want)) {
			if got[name] != want {
				t.Errorf("with %q: %s is %q, want %q", c.user+c.command, name, got[name], want)
			}
		}
		if all := strings.Join(warnings, "\n"); !strings.Contains(all, c.warning) || c.warning == "" && all != "" {
			t.Errorf("with %q: warned %q, want %q", c.user, all, c.warning)
		}
	}
}
