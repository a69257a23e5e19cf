"""An agent that records one model call with more attributes than the SDK keeps by default."""

from opentelemetry import trace
from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor

provider = TracerProvider()
provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter()))
trace.set_tracer_provider(provider)
tracer = trace.get_tracer("agent")

with tracer.start_as_current_span("agent"), tracer.start_as_current_span("chat") as span:
    for i in range(201):
        span.set_attribute(f"llm.input_messages.{i}.message.role", "assistant" if i % 2 else "user")
        span.set_attribute(f"llm.input_messages.{i}.message.content", f"turn {i}")
    span.set_attribute("openinference.span.kind", "LLM")
    span.set_attribute("llm.output_messages.0.message.role", "assistant")
    span.set_attribute("llm.output_messages.0.message.content", "turn 201")
