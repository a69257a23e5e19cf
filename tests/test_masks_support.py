"""transformers as the reference for masks, and one small tokenizer that suits every template of trl."""

import re
from contextlib import nullcontext
from functools import cache
from unittest import mock

import pytest
from test_templates_support import TRL_TEMPLATES, stopped_clock, with_string_arguments

tokenizers = pytest.importorskip("tokenizers")
transformers = pytest.importorskip("transformers")

TAG = re.compile(r"""<[^<>\s'"{}\\]{3,}>|\[/?[A-Z_]{4,}\]""")
TAKE_ONLY_PARTS = {"idefics2", "idefics3", "llava_next", "smolvlm"}
CALLS_NEED_NO_CONTENT = {"deepseek_r1_distill", "deepseek_r1_distill_v2", "deepseekv3_v3"}


def save_small_tokenizer(folder):
    """Write a tokenizer with a token for each byte, and one for each tag that a template of trl spells."""
    alphabet = sorted(tokenizers.pre_tokenizers.ByteLevel.alphabet())
    core = tokenizers.Tokenizer(tokenizers.models.BPE({c: i for i, c in enumerate(alphabet)}, []))
    core.pre_tokenizer = tokenizers.pre_tokenizers.ByteLevel(add_prefix_space=False, use_regex=False)
    core.decoder = tokenizers.decoders.ByteLevel()
    core.add_tokens(sorted({tag for path in TRL_TEMPLATES.values() for tag in TAG.findall(path.read_text())}))
    transformers.PreTrainedTokenizerFast(tokenizer_object=core, bos_token="<s>", eos_token="</s>").save_pretrained(
        folder
    )
    return folder


@cache
def reference(folder):
    """Load tokenizer.json as it is: a model's own class may rebuild parts of it."""
    return transformers.PreTrainedTokenizerFast.from_pretrained(folder)


def _with_content(messages, content):
    return [{**m, "content": content(m)} for m in messages]


def apply(folder, messages, tools=None, *, template=None, **options):
    """Return what apply_chat_template gives, with the messages in the shape that the template is written for."""
    family = template and template.stem.removesuffix("_training")
    source = template.read_text() if template else reference(folder).chat_template
    messages = [{"thinking": m["reasoning_content"], **m} if "reasoning_content" in m else m for m in messages]
    if family in TAKE_ONLY_PARTS:
        messages = _with_content(messages, lambda m: [{"type": "text", "text": m["content"]}])
    # Older DeepSeek prints calls only where the content is None. Servers pass that on, but transformers drops the key.
    needs_none = family in CALLS_NEED_NO_CONTENT
    if needs_none:
        messages = _with_content(messages, lambda m: m["content"] or (None if "tool_calls" in m else ""))
    keep_none = mock.patch("transformers.tokenization_utils_base._normalize_chat_messages", list, create=True)

    def render(messages):
        with stopped_clock(), keep_none if needs_none else nullcontext():
            return reference(folder).apply_chat_template(messages, tools, chat_template=source, **options)

    try:
        return render(messages)
    except TypeError:  # it concatenates the arguments
        return render(with_string_arguments(messages))


def prompt_ids(folder, chat, reply, **options):
    """Return the tokens that a server would give the model for the reply at the given index."""
    return apply(folder, chat.messages[:reply], chat.tools, add_generation_prompt=True, **options)["input_ids"]


def trained_texts(folder, example):
    return [reference(folder).decode(example.ids[start:end]) for start, end in example.runs()]


def check_replies(folder, chat, result, **options):
    """Check that each reply is dropped, or trained once and behind its prompt. Return the trained text of each."""
    trained = {}
    for example in result.examples:
        assert example.mask[-1] == 1
        for reply, (start, _), text in zip(
            example.replies, example.runs(), trained_texts(folder, example), strict=True
        ):
            assert example.ids[:start] == prompt_ids(folder, chat, reply, **options), reply
            assert reply not in trained
            trained[reply] = text
    replies = [i for i, m in enumerate(chat.messages) if m["role"] == "assistant"]
    assert sorted([*trained, *result.dropped]) == replies
    for reply, text in trained.items():
        message = chat.messages[reply]
        assert message["content"].strip() in text
        assert all(c["function"]["name"] in text for c in message.get("tool_calls", []))
    return trained
