"""What went over the wire in a recording, and what a dataset says did, in one form.

A call is {"tools": [...], "messages": [...]}, whose last message is the reply. This decoding is written from the
providers' API references, and shares nothing with the product's.
"""

import json


def message(role, content="", reasoning="", calls=(), answers=None):
    return {"role": role, "content": content, "reasoning": reasoning, "calls": list(calls), "answers": answers}


def call(id_, name, arguments):
    return {"id": id_, "name": name, "arguments": json.loads(arguments) if isinstance(arguments, str) else arguments}


def tool(name, description, parameters):
    return {"name": name, "description": description or "", "parameters": parameters}


def text(content):
    return content if isinstance(content, str) else "".join(part["text"] for part in content or [])


def openai_chat(request, response):
    def read(m):
        calls = [call(c["id"], c["function"]["name"], c["function"]["arguments"]) for c in m.get("tool_calls") or []]
        return message(m["role"], text(m.get("content")), calls=calls, answers=m.get("tool_call_id"))

    functions = [t["function"] for t in request.get("tools", [])]
    tools = [tool(f["name"], f.get("description"), f["parameters"]) for f in functions]
    return tools, [read(m) for m in [*request["messages"], response["choices"][0]["message"]]]


def openai_responses(request, response):
    messages = [message("system", request["instructions"])]
    items = [{"role": "user", "content": request["input"]}] if isinstance(request["input"], str) else request["input"]
    for item in [*items, *response["output"]]:
        if item.get("role") == "user":
            messages.append(message("user", text(item["content"])))
        elif item["type"] == "function_call_output":
            messages.append(message("tool", item["output"], answers=item["call_id"]))
        elif item["type"] == "reasoning":  # which begins each of the script's turns
            messages.append(message("assistant", reasoning=text(item["summary"])))
        elif item["type"] == "function_call":
            messages[-1]["calls"].append(call(item["call_id"], item["name"], item["arguments"]))
        else:
            messages[-1]["content"] = text(item["content"])
    return [tool(t["name"], t["description"], t["parameters"]) for t in request.get("tools", [])], messages


def anthropic(request, response):
    messages = [message("system", text(request["system"]))]
    for m in [*request["messages"], response]:
        blocks = [{"type": "text", "text": m["content"]}] if isinstance(m["content"], str) else m["content"]
        of = {
            kind: [b for b in blocks if b["type"] == kind] for kind in ("text", "thinking", "tool_use", "tool_result")
        }
        messages += [message("tool", text(b["content"]), answers=b["tool_use_id"]) for b in of["tool_result"]]
        if not of["tool_result"]:
            calls = [call(b["id"], b["name"], b["input"]) for b in of["tool_use"]]
            messages.append(message(m["role"], text(of["text"]), "".join(b["thinking"] for b in of["thinking"]), calls))
    return [tool(t["name"], t["description"], t["input_schema"]) for t in request.get("tools", [])], messages


def gemini(request, response):
    messages = [message("system", text(request["systemInstruction"]["parts"]))]
    for content in [*request["contents"], response["candidates"][0]["content"]]:
        parts = content["parts"]
        if results := [p["functionResponse"] for p in parts if "functionResponse" in p]:
            as_json = {"ensure_ascii": False, "separators": (",", ":")}
            messages += [message("tool", json.dumps(r["response"], **as_json), answers=r.get("id")) for r in results]
            continue
        calls = [call(c.get("id"), c["name"], c["args"]) for p in parts if (c := p.get("functionCall"))]
        said = text([p for p in parts if "text" in p and not p.get("thought")])
        thought = text([p for p in parts if p.get("thought")])
        messages.append(message("assistant" if content["role"] == "model" else "user", said, thought, calls))
    declarations = [d for t in request.get("tools", []) for d in t["functionDeclarations"]]
    schema = ("parameters", "parameters_json_schema", "parametersJsonSchema")
    tools = [tool(d["name"], d["description"], next(d[key] for key in schema if key in d)) for d in declarations]
    return tools, messages


DIALECTS = {"/chat/completions": openai_chat, "/responses": openai_responses, "/messages": anthropic, "ontent": gemini}


def sent(recording):
    """Return the model calls of a recording, in order."""
    calls = []
    for exchange in json.loads((recording / "wire.json").read_text("utf-8")):
        for ending, decode in DIALECTS.items():
            if exchange["path"].split("?")[0].endswith(ending):
                tools, messages = decode(exchange["request"], exchange["response"])
                calls.append({"tools": tools, "messages": messages, "stream": exchange["stream"]})
    return calls


def recovered(conversations):
    """Return a call for each trained reply."""
    calls = []
    for conversation in conversations:
        functions = [t["function"] for t in conversation["tools"]]
        tools = [tool(f["name"], f["description"], f.get("parameters")) for f in functions]
        messages = []
        for m in conversation["messages"]:
            made = [call(c["id"], c["function"]["name"], c["function"]["arguments"]) for c in m.get("tool_calls", [])]
            messages.append(
                message(m["role"], m["content"], m.get("reasoning_content", ""), made, m.get("tool_call_id"))
            )
            if m.get("weight"):
                calls.append({"tools": tools, "messages": list(messages)})
    return calls
