package normalize

const langSmithTags = "langsmith.span.tags"

// langSmith adds to genAI, whose gen_ai.prompt and gen_ai.completion it fills with a run's inputs and outputs.
var langSmith = convention{
	keys: map[field][]string{
		kind:          {"langsmith.span.kind"},
		operationName: {"langsmith.trace.name"},
		model:         {"langsmith.metadata.ls_model_name"},
		provider:      {"langsmith.metadata.ls_provider"},
		tags:          {langSmithTags},
	},
}
