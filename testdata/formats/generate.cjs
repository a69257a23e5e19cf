const { BasicTracerProvider, ConsoleSpanExporter, SimpleSpanProcessor } = require("@opentelemetry/sdk-trace-base");
const api = require("@opentelemetry/api");
const { tools, messages } = require("./conversation.json");

const provider = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(new ConsoleSpanExporter())] });
const tracer = provider.getTracer("weather-app");
const start = Date.UTC(2025, 0, 31, 14, 5);

console.log("listening on port 3000");
const root = tracer.startSpan("agent", { startTime: start, attributes: { "session.id": "s1" } });
for (const n of [2, 4]) {
  const attributes = {
    "gen_ai.operation.name": "chat",
    "gen_ai.request.model": "m1",
    "gen_ai.usage.input_tokens": 10 * n,
    "gen_ai.tool.definitions": JSON.stringify(tools, null, 1),
    "gen_ai.input.messages": JSON.stringify(messages.slice(0, n)),
    "gen_ai.output.messages": JSON.stringify([messages[n]]),
  };
  const options = { kind: api.SpanKind.CLIENT, startTime: start + 1000 * n, attributes };
  tracer.startSpan("chat", options, api.trace.setSpan(api.context.active(), root)).end(start + 1000 * n + 500);
  console.log({ answered: n });
}
root.end(start + 5000);
