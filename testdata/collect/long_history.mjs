// An agent that records one model call with more attributes than the SDK keeps by default.
// Its argument names the exporter: http, which sends JSON, or proto.
import { BatchSpanProcessor, NodeTracerProvider } from "@opentelemetry/sdk-trace-node";

const { OTLPTraceExporter } = await import(`@opentelemetry/exporter-trace-otlp-${process.argv[2]}`);
const provider = new NodeTracerProvider({ spanProcessors: [new BatchSpanProcessor(new OTLPTraceExporter())] });
provider.register();
const tracer = provider.getTracer("agent");

tracer.startActiveSpan("agent", (agent) => {
  const span = tracer.startSpan("chat");
  for (let i = 0; i < 201; i++) {
    span.setAttribute(`llm.input_messages.${i}.message.role`, i % 2 ? "assistant" : "user");
    span.setAttribute(`llm.input_messages.${i}.message.content`, `turn ${i}`);
  }
  span.setAttribute("openinference.span.kind", "LLM");
  span.setAttribute("llm.output_messages.0.message.role", "assistant");
  span.setAttribute("llm.output_messages.0.message.content", "turn 201");
  span.end();
  agent.end();
});
await provider.shutdown();
