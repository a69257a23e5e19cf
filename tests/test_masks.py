"""Masks on every template that trl ships, against transformers."""

import re

import pytest
from test_masks_support import apply, check_replies, reference, save_small_tokenizer, trained_texts
from test_templates_support import CHATS, TRL_TEMPLATES, Example, encode

jinja2 = pytest.importorskip("jinja2")

# A think block in the content is passed on as reasoning, so transformers is no reference for that chat.
COMPARED = {name: chat for name, chat in CHATS.items() if name != "think block"}

# Where trl's generation tags do not begin at the end of the template's own generation prompt: what we train before
# its first token, and what it trains before ours.
OTHER_START = {
    "deepseekv4_1_flash": ("</think>", ""),
    "diffusion_gemma": ("<|turn>model\n", ""),
    "gemma4_v10": ("", "<|channel>thought\nThree\nand three.\n<channel|>"),
    "nemotron_3": ("", "<think>"),
    **dict.fromkeys(["qwen3_5_think", "qwen3_6", "qwen3_8", "qwen3_thinking"], ("\n", "")),
}

# After a tool result, these print a tool call in a way that does not continue their own prompt.
BREAK_THEIR_PROMPT = re.compile(r"deepseek(_r1_distill(_v2)?|v3(_v3)?)(_training)?")


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return save_small_tokenizer(tmp_path_factory.mktemp("tokenizer"))


@pytest.mark.parametrize("name", [name for name in TRL_TEMPLATES if name.endswith("_training")])
def test_mask_is_that_of_generation_tags(small, name):
    template = TRL_TEMPLATES[name]
    ours_first, theirs_first = next((v for family, v in OTHER_START.items() if name.startswith(family)), ("", ""))
    results = encode(small, COMPARED.values(), ChatTemplate=str(template), MergeAlways=True)
    whole = [(chat, r) for chat, r in zip(COMPARED.values(), results, strict=True) if not r.dropped]
    assert len(whole) >= 2
    for chat, result in whole:
        (example,) = result.examples
        want = apply(small, chat.messages, chat.tools, template=template, return_assistant_tokens_mask=True)
        assert example.ids == want["input_ids"]
        theirs = Example(want["input_ids"], want["assistant_masks"], [])
        decode = reference(small).decode
        for (start, end), (their_start, their_end) in zip(example.runs(), theirs.runs(), strict=True):
            assert decode(example.ids[start:their_start]) in ("", ours_first)
            assert decode(example.ids[their_start:start]) in ("", theirs_first)
            # trl also trains what a template prints after the end-of-turn token, which no model writes.
            assert end <= their_end
            assert decode(example.ids[end:their_end]) in ("", "\n", "</s>", "\n</s>")
        assert all(text.endswith((">", "]")) for text in trained_texts(small, example)[:-1])


@pytest.mark.parametrize("name", TRL_TEMPLATES)
def test_replies_follow_their_prompts(small, name):
    template = TRL_TEMPLATES[name]
    results = encode(small, COMPARED.values(), ChatTemplate=str(template))
    for chat, result in zip(COMPARED.values(), results, strict=True):
        check_replies(small, chat, result, template=template)
        for reply, reason in result.dropped.items():
            history = chat.messages[: reply + 1]
            if reason == "template_rejected":
                with pytest.raises(jinja2.TemplateError):
                    apply(small, history, chat.tools, template=template)
            elif reason == "reply_not_found":
                assert BREAK_THEIR_PROMPT.fullmatch(name)
            else:
                assert reason in ("template_loses_reply", "template_loses_context")
                assert any("tool_calls" in m or m["role"] == "system" for m in history)
                assert loses_something(small, history, chat.tools, template)


def loses_something(folder, messages, tools, template):
    try:
        text = apply(folder, messages, tools, template=template, tokenize=False)
    except jinja2.TemplateError:
        return True
    arguments = {"weather": r"days\W*(\w+\W+)?3\b", "search": "1e-07"}
    calls = [arguments[c["function"]["name"]] for m in messages for c in m.get("tool_calls", [])]
    texts = [re.escape(m["content"].strip()) for m in messages]
    return not all(re.search(pattern, text) for pattern in calls + texts)
