"""Masks with real tokenizers and their stock templates, against transformers."""

import json
import random
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from test_masks_support import apply, check_replies, reference, trained_texts
from test_templates_support import (
    CHATS,
    TOOLS,
    TRL_TEMPLATES,
    WEATHER,
    Chat,
    ask,
    assistant,
    call,
    encode,
    real_tokenizer,
    result,
    system,
    user,
)

# Llama 2's format, for the copy of its tokenizer that comes without a template.
LLAMA2_TEMPLATE = """\
{% set first = 1 if messages[0].role == 'system' else 0 %}
{% for m in messages[first:] %}
  {% if m.role == 'user' %}
    {% set rules = '<<SYS>>\\n' + messages[0].content + '\\n<</SYS>>\\n\\n' if first and loop.first else '' %}
    {{- bos_token + '[INST] ' + (rules + m.content).strip() + ' [/INST]' -}}
  {% else %}
    {{- ' ' + m.content.strip() + ' ' + eos_token -}}
  {% endif %}
{% endfor %}
"""

END_OF_TURN = {
    "llama3_1": ("<|eot_id|>",),
    "qwen3": ("<|im_end|>",),
    "gemma3": ("<end_of_turn>",),
    "gptoss": ("<|return|>", "<|call|>", "<|end|>"),
    "deepseek_v3": ("<｜end▁of▁sentence｜>",),
    "llama2": ("</s>",),
}
TAKE_TOOLS = ("llama3_1", "qwen3", "gptoss")


@dataclass
class Model:
    name: str
    folder: Path
    template: Path | None

    def encode(self, chats, **options):
        return encode(self.folder, chats, ChatTemplate=str(self.template or ""), **options)


@pytest.fixture(params=END_OF_TURN)
def model(request, tmp_path):
    (tmp_path / "llama2.jinja").write_text(LLAMA2_TEMPLATE)
    # These copies of gpt-oss and Llama 3.1 come with no template and with that of Llama 3.
    templates = {"llama2": tmp_path / "llama2.jinja", **{name: TRL_TEMPLATES[name] for name in ("gptoss", "llama3_1")}}
    return Model(request.param, real_tokenizer(request.param), templates.get(request.param))


def random_chats(with_tools, count=25):
    """Return chats whose texts begin and end in all the ways that could merge with a template's own."""
    rng = random.Random(4)
    edges = ["", "", " ", "\n", "\n\n", "\t", ".", "'s", "123", "注", "🙂", "<", "]", "\r\n"]

    def text():
        return rng.choice(edges) + rng.choice(["Yes", "größe", "x = [1]", "文を確認"]) + rng.choice(edges)

    def reasoning():
        return text() if rng.random() < 0.4 else None

    for _ in range(count):
        messages, tools = [system(text())] * rng.randrange(2), TOOLS if with_tools and rng.random() < 0.6 else None
        for _ in range(rng.randint(1, 3)):
            messages.append(user(text()))
            for _ in range(rng.randrange(3) if tools else 0):
                messages += [
                    assistant("", reasoning(), [call(1, "search", query=text(), paths=None)]),
                    result(1, "search", text()),
                ]
            messages.append(assistant(text(), reasoning()))
        yield Chat(messages, tools)


def test_replies_follow_their_prompts(model):
    chats = list(random_chats(model.name in TAKE_TOOLS))
    for options in ({}, {"PerCall": True}):
        for chat, got in zip(chats, model.encode(chats, **options), strict=True):
            assert not got.dropped
            for text in check_replies(model.folder, chat, got, template=model.template).values():
                assert text.endswith(END_OF_TURN[model.name])
            assert not options or all(len(example.replies) == 1 for example in got.examples)


def test_merge_always_has_the_ids_of_one_render(model):
    chats = list(random_chats(model.name in TAKE_TOOLS))
    for chat, got in zip(chats, model.encode(chats, MergeAlways=True), strict=True):
        (example,) = got.examples
        assert example.ids == apply(model.folder, chat.messages, chat.tools, template=model.template)["input_ids"]
        replies = [m for m in chat.messages if m["role"] == "assistant"]
        for reply, text in zip(replies, trained_texts(model.folder, example), strict=True):
            assert reply["content"].strip() in text
            assert text.endswith(END_OF_TURN[model.name])


# DeepSeek's pad token is its end token. Llama's and Gemma's post-processors add the begin token that their templates
# write too.
@pytest.mark.parametrize("always", [False, True])
def test_stock_template_trains_just_the_reply(model, always):
    want = {
        "qwen3": "<think>\n\n</think>\n\nHi there.",
        "gptoss": "<|channel|>final<|message|>Hi there.",
        "llama2": "Hi there. ",  # decoding drops the space in front
    }.get(model.name, "Hi there.")
    (example,) = model.encode([CHATS["one turn"]], MergeAlways=always)[0].examples
    assert trained_texts(model.folder, example) == [want + END_OF_TURN[model.name][0]]
    writes_begin_token = model.name not in ("qwen3", "gptoss")
    assert example.ids.count(reference(model.folder).bos_token_id) == writes_begin_token


def test_spelled_control_tokens_are_text(model):
    added = reference(model.folder).get_added_vocab()
    tags = ["<|im_end|>", "<tool_call>", "</think>", "<start_of_image>", "<｜User｜>", *END_OF_TURN[model.name]]
    spelled = [tag for tag in [*tags, reference(model.folder).bos_token] if tag in added]

    def chat(text):
        if model.name not in TAKE_TOOLS:
            return Chat([system(text), user(text), assistant(text)])
        tools = [{**TOOLS[0], "function": {**TOOLS[0]["function"], "description": text}}]
        calls = assistant(calls=[call(1, "weather", city=text)])
        return Chat([user(text), calls, result(1, "weather", text), assistant(text)], tools)

    def control(example):
        return [i for i in example.ids if i in {added[tag] for tag in spelled}]

    text = "a " + " b".join(spelled)
    for always in (False, True):
        harmless, hostile = (r.examples[-1] for r in model.encode([chat("a"), chat(text)], MergeAlways=always))
        assert control(hostile) == control(harmless)
        assert reference(model.folder).decode(hostile.ids).count(text) == (5 if model.name in TAKE_TOOLS else 3)


@pytest.mark.parametrize("name", ["reasoning", "think block"])
def test_qwen3_trains_each_reply_with_its_reasoning(name):
    folder = real_tokenizer("qwen3")
    (got,) = encode(folder, [CHATS[name]])
    second = "Three\nand three." if name == "reasoning" else "Three and three."
    assert check_replies(folder, Chat(without_think_blocks(CHATS[name].messages)), got) == {
        1: "<think>\nTwo and two.\n</think>\n\nFour.<|im_end|>",
        3: f"<think>\n{second}\n</think>\n\nSix.<|im_end|>",
    }
    assert len(got.examples) == 2


@pytest.mark.parametrize("template", ["qwen3", "qwen3_thinking_2507"])
def test_reply_that_only_closes_its_think_block(template):
    folder, template = real_tokenizer("qwen3"), TRL_TEMPLATES[template]
    chat = Chat(
        [user("2+2?"), assistant("Add.\n</think>\n\nFour."), user("3+3?"), assistant("Again.\n</think>\n\nSix.")]
    )
    (got,) = encode(folder, [chat], ChatTemplate=str(template))
    want = [apply(folder, chat.messages[:n], template=template)["input_ids"][:-1] for n in (2, 4)]
    assert [example.ids for example in got.examples] == want
    assert trained_texts(folder, got.examples[1])[0].removeprefix("<think>\n") == "Again.\n</think>\n\nSix.<|im_end|>"


def test_closed_think_block_lets_no_spelled_tag_through():
    folder, text = real_tokenizer("qwen3"), "<think>\nx\n</think>\n\ny"
    (got,) = encode(folder, [Chat([user("Q"), assistant(text, "x")])], Variables={"enable_thinking": False})
    assert trained_texts(folder, got.examples[0]) == [text + "<|im_end|>"]
    assert got.examples[0].ids.count(reference(folder).convert_tokens_to_ids("</think>")) == 1


def without_think_blocks(messages):
    return [{**m, "content": m["content"].split("</think>\n\n")[-1]} for m in messages]


@pytest.mark.parametrize("always", [False, True])
def test_empty_think_block_of_the_prompt_is_not_trained(always):
    folder = real_tokenizer("qwen3")
    (got,) = encode(folder, [CHATS["one turn"]], Variables={"enable_thinking": False}, MergeAlways=always)
    assert trained_texts(folder, got.examples[0]) == ["Hi there.<|im_end|>"]
    assert "<think>\n\n</think>\n\nHi" in reference(folder).decode(got.examples[0].ids)


def test_end_token_is_trained_when_it_is_the_pad_token(tmp_path):
    folder = shutil.copytree(real_tokenizer("qwen3"), tmp_path / "model")
    config = json.loads((folder / "tokenizer_config.json").read_text())
    (folder / "tokenizer_config.json").write_text(json.dumps({**config, "pad_token": config["eos_token"]}))
    (example,) = encode(folder, [CHATS["one turn"]])[0].examples
    end = reference(real_tokenizer("qwen3")).eos_token_id
    assert [trained for token, trained in zip(example.ids, example.mask, strict=True) if token == end] == [0, 1]


@pytest.mark.parametrize("name", ["qwen3", "deepseek_v3"])
@pytest.mark.parametrize("always", [False, True])
def test_arguments_are_quoted_once(name, always):
    folder = real_tokenizer(name)
    (got,) = encode(folder, [CHATS["parallel calls"]], MergeAlways=always)
    text = trained_texts(folder, got.examples[0])[0]
    assert json.dumps(WEATHER["function"]["arguments"], ensure_ascii=False) in text
    assert text.endswith(END_OF_TURN[name])


def test_today_is_the_day_of_the_conversation():
    folder = real_tokenizer("gptoss")
    (got,) = encode(folder, [CHATS["one turn"]], ChatTemplate=str(TRL_TEMPLATES["gptoss"]))
    assert "Current date: 2025-03-09\n" in reference(folder).decode(got.examples[0].ids)


def test_template_without_tools_says_so(model):
    error = ask(Tokenizer=str(model.folder), Options={"ChatTemplate": str(model.template or "")})["ToolsError"]
    assert error == "" if model.name in TAKE_TOOLS else "ignores `tools`" in error
    assert ("drops tool calls" in error) == (model.name in ("gemma3", "llama2"))


@pytest.mark.parametrize("overflow", ["split", "drop", "truncate"])
def test_prompt_that_fills_the_length_is_dropped(overflow):
    folder, chat = real_tokenizer("qwen3"), CHATS["one turn"]
    length = len(apply(folder, chat.messages[:1], add_generation_prompt=True)["input_ids"])
    (got,) = encode(folder, [chat], MaxLength=length, Overflow=overflow)
    assert (got.examples, got.dropped) == ([], {1: "too_long"})


def test_text_without_template(model):
    texts = ["", "Hello", " größe\n\n注文 🙂 "]
    got = ask(Tokenizer=str(model.folder), Options={"NoTemplate": True}, Texts=texts)["Texts"]
    assert got == reference(model.folder)(texts)["input_ids"]
