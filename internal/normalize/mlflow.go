package normalize

// mlflow writes every value as JSON, and a model call as the provider's own payloads.
var mlflow = convention{
	name: "mlflow",
	keys: map[field][]string{
		kind:        {"mlflow.spanType!"},
		model:       {"mlflow.llm.model"},
		provider:    {"mlflow.llm.provider"},
		usage:       {"mlflow.chat.tokenUsage"},
		inputValue:  {"mlflow.spanInputs!"},
		outputValue: {"mlflow.spanOutputs!"},
		tools:       {"mlflow.chat.tools"},
		parameters:  {"invocation_params"},
	},
	kinds: map[string]string{"chat_model": LLM},
}
