"""The Go tokenizer against Hugging Face tokenizers: real tokenizers whole, then each part by itself."""

import json
import subprocess
from pathlib import Path

import pytest
from tokenizer_texts import random_texts, realistic, sweep
from tokenizers import Tokenizer, decoders, models, pre_tokenizers, trainers

ROOT = Path(__file__).resolve().parent.parent
REAL = ["qwen3", "llama3_1", "gemma3", "llama2", "deepseek_v3", "gptoss", "gpt2", "bert", "t5"]


def real(name):
    path = ROOT / ".cache" / "tokenizers" / name / "tokenizer.json"
    if not path.is_file():
        pytest.skip("run scripts/fetch_tokenizers.py")
    return path


def real_config(name):
    return json.loads(real(name).read_bytes())


@pytest.fixture(scope="module")
def compare(tmp_path_factory):
    folder = tmp_path_factory.mktemp("encode")
    subprocess.run(["go", "build", "-o", folder / "encode", "./tokenize/internal/cmd/encode"], cwd=ROOT, check=True)

    def compare(source, make_texts):
        """Checks ids, decoding and the frame. source is a path or a tokenizer.json as a dict."""
        if isinstance(source, dict):
            (folder / "tokenizer.json").write_text(json.dumps(source))
            source = folder / "tokenizer.json"
        reference = Tokenizer.from_file(str(source))
        reference.no_truncation()
        reference.no_padding()
        texts = make_texts([token.content for _, token in sorted(reference.get_added_tokens_decoder().items())])
        run = subprocess.run(
            [folder / "encode", source], input=json.dumps(texts), capture_output=True, encoding="utf-8"
        )
        assert run.returncode == 0, run.stderr
        ours = json.loads(run.stdout)

        ids = [encoding.ids for encoding in reference.encode_batch_fast(texts, add_special_tokens=False)]
        assert_same("ids", texts, ours["ids"], ids)
        some = slice(5000)
        decoded = reference.decode_batch(ids[some], skip_special_tokens=False)
        assert_same("decodings", texts[some], ours["decoded"][some], decoded)
        assert (ours["prefix"] or []) + ids[0] + (ours["suffix"] or []) == reference.encode(texts[0]).ids
        assert ours["size"] == reference.get_vocab_size()

    return compare


def assert_same(what, texts, ours, theirs):
    wrong = [case for case in zip(texts, ours, theirs, strict=True) if case[1] != case[2]]
    if wrong:
        text, got, want = min(wrong, key=lambda case: len(case[0]))
        pytest.fail(
            f"{len(wrong)} {what} differ, as for {text!a:.2000}\n got {got!a:.2000}\nwant {want!a:.2000}", False
        )


@pytest.mark.parametrize("name", REAL)
def test_real_tokenizer(compare, name):
    long_words = [unit * (20_000 // len(unit)) for unit in ("a", " ", "\n", "=", "the", "7", "漢字", "e\u0301\u0323")]
    compare(real(name), lambda added: realistic() + long_words + random_texts(name, 100_000, added))


def visible(**parts):
    """A tokenizer whose ids show every byte of the normalized text, and where each word ends."""
    vocab = {f"<0x{b:02X}>": b for b in range(256)}
    model = {"type": "BPE", "vocab": vocab, "merges": [], "byte_fallback": True, "end_of_word_suffix": "\0\1"}
    return {"version": "1.0", "added_tokens": [], "model": model, **parts}


def split(regex, behavior="Isolated", invert=False):
    return {"type": "Split", "pattern": {"Regex": regex}, "behavior": behavior, "invert": invert}


def metaspace(scheme, split):
    return {"type": "Metaspace", "replacement": "▁", "prepend_scheme": scheme, "split": split}


def sequence(*steps):
    return {"type": "Sequence", "pretokenizers": steps}


def byte_level(prefix_space, regex):
    return {"type": "ByteLevel", "add_prefix_space": prefix_space, "trim_offsets": True, "use_regex": regex}


def bert_normalizer(lowercase, strip_accents):
    flags = {"clean_text": True, "handle_chinese_chars": True, "lowercase": lowercase, "strip_accents": strip_accents}
    return {"type": "BertNormalizer", **flags}


def added(content, *flags):
    names = ("single_word", "lstrip", "rstrip", "normalized", "special")
    return {"id": 0, "content": content, **{name: name in flags for name in names}}


def few(added_tokens):
    return random_texts("parts", 3000, added_tokens)


# The template puts each character beside neighbours that bring out how the part classifies it.
SWEEPS = {
    "NFC": ("normalizer", {"type": "NFC"}, "a\u0345_\u0334 "),
    "NFKC": ("normalizer", {"type": "NFKC"}, "_ "),
    "NFD": ("normalizer", {"type": "NFD"}, "_"),
    "Lowercase": ("normalizer", {"type": "Lowercase"}, "_"),
    "StripAccents": ("normalizer", {"type": "StripAccents"}, "_"),
    "Bert": ("normalizer", bert_normalizer(True, None), "_"),
    "Precompiled": ("normalizer", "t5", "ª_\n_\u0301\n"),
    "BertPreTokenizer": ("pre_tokenizer", {"type": "BertPreTokenizer"}, "a_"),
    "Whitespace": ("pre_tokenizer", {"type": "Whitespace"}, "a_"),
    "Digits": ("pre_tokenizer", {"type": "Digits", "individual_digits": True}, "a_"),
    "Regex": ("pre_tokenizer", split(r"\p{L}\p{N}?|\p{Han}!|\s.|\d\d|\P{P}!"), "_1!"),
    "Cases": ("pre_tokenizer", "gptoss", "a_Aa_!"),
    "Symbols": ("pre_tokenizer", "deepseek_v3", "!_"),
}


@pytest.mark.parametrize("name", SWEEPS)
def test_every_character(compare, name):
    part, config, template = SWEEPS[name]
    if isinstance(config, str):
        config = real_config(config)[part]
    compare(visible(**{part: config}), lambda added_tokens: sweep(template) + few(added_tokens))


BEHAVIORS = ["Removed", "Isolated", "MergedWithPrevious", "MergedWithNext", "Contiguous"]
NORMALIZERS = [
    {"type": "NFKD"},
    {"type": "Nmt"},
    {"type": "ByteLevel"},
    {"type": "Strip", "strip_left": True, "strip_right": False},
    {"type": "Strip", "strip_left": False, "strip_right": True},
    {"type": "Replace", "pattern": {"Regex": " {2,}"}, "content": "▁"},
    {"type": "Replace", "pattern": {"String": "'s"}, "content": ""},
    bert_normalizer(False, None),
    bert_normalizer(False, True),
    bert_normalizer(True, False),
]
SPLITTERS = [
    *(split(r"[a-m]|\s+", behavior, invert) for behavior in BEHAVIORS for invert in (False, True)),
    *({"type": "Punctuation", "behavior": behavior} for behavior in BEHAVIORS),
    *(metaspace(scheme, split) for scheme in ("always", "first", "never") for split in (False, True)),
    split(r"(?=(\d{3})+(?!\d))|a*"),
    split(r"^.|.$|(?<=a)\S"),
    split(r" ?[^(\s|[.,!?…。，、।۔،])]+"),
    split(r"'(?i:[sdmt]|ll|ve|re)|(?>\p{Lu}+)\x{301}?|\u00e9|\-\."),
    {"type": "Split", "pattern": {"String": "."}, "behavior": "MergedWithNext", "invert": False},
    {"type": "Digits", "individual_digits": False},
    {"type": "CharDelimiterSplit", "delimiter": "中"},
    sequence({"type": "WhitespaceSplit"}, metaspace("first", True)),
    sequence({"type": "Punctuation", "behavior": "Contiguous"}, byte_level(True, True), split("[0-9][0-9][0-9]")),
    byte_level(True, False),
]


@pytest.mark.parametrize("config", NORMALIZERS, ids=lambda config: config["type"])
def test_normalizer(compare, config):
    compare(visible(normalizer=config, added_tokens=[added("<s>")]), few)


@pytest.mark.parametrize("config", SPLITTERS, ids=lambda config: config["type"])
def test_splitter(compare, config):
    compare(visible(pre_tokenizer=config, added_tokens=[added("<s>")]), few)


@pytest.mark.parametrize("normalizer", [None, {"type": "Lowercase"}, {"type": "Prepend", "prepend": "▁"}])
def test_added_tokens(compare, normalizer):
    tokens = [
        *(added("<a>"), added("<a><b>", "special"), added("a><"), added("<0x41>"), added(""), added("<a>", "special")),
        *(added("<l>", "lstrip"), added("<r>", "rstrip"), added("<lr>", "lstrip", "rstrip"), added("\n\n")),
        *(added("the", "single_word"), added("Hello", "normalized"), added("<N>", "normalized", "lstrip", "rstrip")),
    ]
    compare(visible(normalizer=normalizer, added_tokens=tokens), lambda tokens: random_texts("added", 20_000, tokens))


def without_tokens(config, unwanted):
    """Drops tokens that no merge uses, keeping the other ids as they are."""
    vocab = config["model"]["vocab"]
    config["model"]["vocab"] = {f"\0gone{i}" if token in unwanted else token: i for token, i in vocab.items()}


def mistral(config):
    config.update(normalizer=None, pre_tokenizer=metaspace("first", False), decoder=metaspace("first", False))


def unknown_fused(config):
    config["model"]["byte_fallback"] = False


def unknown_apart(config):
    config["model"].update(byte_fallback=False, fuse_unk=False)


def unknown_dropped(config):
    config["model"].update(byte_fallback=False, unk_token=None)


def fallback_with_holes(config):
    without_tokens(config, {"<0xF0>", "<0x09>"})


def alphabet_with_holes(config):
    without_tokens(config, {"ô", "Ā"})


def whole_words_first(config):
    config["model"]["ignore_merges"] = True


def roberta_frame(config):
    frame = {"cls": ["<s>", 7], "sep": ["</s>", 9], "trim_offsets": True, "add_prefix_space": True}
    config.update(post_processor={"type": "RobertaProcessing", **frame}, pre_tokenizer=byte_level(True, True))


def unigram_fallback(config):
    config["added_tokens"] = []
    config["model"]["vocab"] += [[f"<0x{b:02X}>", -20.0] for b in range(256) if b != 0xF0]
    config["model"].update(type="Unigram", byte_fallback=True)


def word_level(config):
    config["model"] = {"type": "WordLevel", "vocab": config["model"]["vocab"], "unk_token": "[UNK]"}
    config["decoder"] = None


VARIANTS = [
    *(("llama2", change) for change in (mistral, unknown_fused, unknown_apart, unknown_dropped, fallback_with_holes)),
    *(("gpt2", change) for change in (alphabet_with_holes, roberta_frame)),
    ("llama2", whole_words_first),
    ("t5", unigram_fallback),
    ("bert", word_level),
]


@pytest.mark.parametrize(("name", "change"), VARIANTS, ids=lambda value: getattr(value, "__name__", value))
def test_variant_of_real_tokenizer(compare, name, change):
    config = real_config(name)
    change(config)
    compare(config, lambda added_tokens: realistic()[:9] + random_texts("variant", 10_000, added_tokens))


def test_bpe_with_marked_word_parts(compare):
    trained = Tokenizer(models.BPE(unk_token="<unk>"))
    trained.pre_tokenizer, trained.decoder = pre_tokenizers.Whitespace(), decoders.BPEDecoder("</w>")
    marks = {"continuing_subword_prefix": "##", "end_of_word_suffix": "</w>"}
    trainer = trainers.BpeTrainer(vocab_size=2000, special_tokens=["<unk>"], show_progress=False, **marks)
    trained.train_from_iterator(realistic(), trainer)
    compare(json.loads(trained.to_str()), lambda added_tokens: realistic() + few(added_tokens))
