"""otela's Python API, against otela's."""

import inspect
import json
import sys

import otela
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
import torch
from test_dropin_support import messages, plain_spans, request, span, write

import otela_prep

pytestmark = pytest.mark.usefixtures("binary")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return write(tmp_path_factory.mktemp("traces") / "in.json", plain_spans())


def assert_same_tables(ours, theirs):
    assert list(ours) == list(theirs)
    for name, table in theirs.items():
        assert ours[name].equals(table, check_metadata=True), name


@pytest.mark.parametrize("name", [name for name in otela.__all__ if name not in ("__version__", "TensorTable")])
def test_names_and_signatures(name):
    ours, theirs = getattr(otela_prep, name), getattr(otela, name)
    if not callable(theirs):
        assert ours == theirs
        return
    ours, theirs = (
        [(p.name, p.kind, p.default) for p in inspect.signature(f).parameters.values()] for f in (ours, theirs)
    )
    assert ours[: len(theirs)] == theirs


def test_inner_modules():
    assert otela_prep.NULL_CATEGORY_CODE == otela_prep.tensors.NULL_CATEGORY_CODE == otela.tensors.NULL_CATEGORY_CODE
    assert otela_prep.tensors.to_tensors is otela_prep.to_tensors
    for name in filter(str.isupper, dir(otela.schemas)):
        assert getattr(otela_prep.schemas, name) == getattr(otela.schemas, name), name


def test_load_takes_what_otela_takes(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["-", "--spec", 'a "b": é😀.json', "new\nline.json"]
    for i, name in enumerate(names):
        write(tmp_path / name, [span(10 + i, 1, "x")])
    (tmp_path / "empty").mkdir()
    for path in source, str(source), source.parent, [], "empty", "-", "--spec", (source, *names[:3]), names:
        assert_same_tables(otela_prep.load(path), otela.load(path))
    assert_same_tables(otela_prep.to_arrow(source.parent.glob("*"), spec="at"), otela.load(source))


def test_load_takes_more_paths_than_a_command_line(tmp_path):
    folder = tmp_path.joinpath(*["x" * 200] * 10)
    folder.mkdir(parents=True)
    paths = [write(folder / f"{i}.json", [span(i, 1, "x")]) for i in range(1, 1201)]
    assert len(otela_prep.load(paths)["traces"]) == 1200


def test_to_parquet(source, tmp_path):
    out = f"{tmp_path}/new/out/"
    theirs = otela.to_parquet(source, out)
    expected = {name: pq.read_table(path) for name, path in theirs.items()}
    ours = otela_prep.to_parquet(source, out, compression=None, row_group_size=5)
    assert list(ours.items()) == list(theirs.items())
    assert_same_tables({name: pq.read_table(path) for name, path in ours.items()}, expected)
    metadata = pq.read_metadata(ours["documents"])
    assert (metadata.num_row_groups, metadata.row_group(0).column(0).compression) == (3, "UNCOMPRESSED")


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda m, source: m.load("absent"), FileNotFoundError),
        (lambda m, source: m.load([source, "absent"]), FileNotFoundError),
        (lambda m, source: m.load(3), TypeError),
        (lambda m, source: m.load("cut.json"), json.JSONDecodeError),
        (lambda m, source: m.load(source, spec="x"), ValueError),
        (lambda m, source: m.to_parquet(source, "out", spec="at/v1"), ValueError),
        (lambda m, source: m.to_parquet(source, "out", compression="x"), pa.ArrowException),
        (lambda m, source: m.to_parquet(source, source), FileExistsError),
        (lambda m, source: m.to_dicts({}), KeyError),
        (lambda m, source: m.dims({}), KeyError),
    ],
)
@pytest.mark.parametrize("module", [otela, otela_prep])
def test_errors(module, call, error, source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cut.json").write_bytes(source.read_bytes()[:60])
    with pytest.raises(error):
        call(module, source)


@pytest.mark.parametrize(
    ("missing", "function", "extra"), [("pandas", "to_dfs", "pandas"), ("torch", "to_tensors", "ml")]
)
def test_a_missing_extra_is_named(monkeypatch, missing, function, extra):
    monkeypatch.setitem(sys.modules, missing, None)
    for options in [{}, {"dtype": torch.float64}] if missing == "torch" else [{}]:
        with pytest.raises(ImportError, match=rf"otela-prep\[{extra}\]"):
            getattr(otela_prep, function)({}, **options)


def test_rejects_are_a_warning(tmp_path):
    source = tmp_path / "in.jsonl"
    source.write_text(request(plain_spans()) + '\n{"resourceSpans": [', "utf-8")
    for function in otela_prep.load, otela_prep.to_arrow, lambda path: otela_prep.to_parquet(path, tmp_path / "out"):
        with pytest.warns(UserWarning, match=r"(?s)1 record rejected.*in\.jsonl:2") as caught:
            assert len(function(source)) == 6
        assert caught[0].filename == __file__
    assert pq.read_metadata(tmp_path / "out/spans.parquet").num_rows == 7


def backwards(table):
    return table.take(pa.array(range(len(table) - 1, -1, -1), pa.int64()))


CHANGES = {
    "none": lambda tables: tables,
    "empty": lambda tables: {name: table.slice(0, 0) for name, table in tables.items()},
    "no chunks": lambda tables: {name: pa.Table.from_batches([], table.schema) for name, table in tables.items()},
    "backwards": lambda tables: {name: backwards(table) for name, table in tables.items()},
    "chunked": lambda tables: {name: pa.Table.from_batches(table.to_batches(2)) for name, table in tables.items()},
    "few spans": lambda tables: tables | {"spans": tables["spans"].filter(pc.field("kind") == "TOOL")},
    "few traces": lambda tables: tables | {"traces": tables["traces"].slice(1)},
    "other columns": lambda tables: (
        tables
        | {"spans": tables["spans"].drop_columns("raw_attributes_json").append_column("mine", pa.repeat(True, 7))}
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_views_of_changed_tables(source, change):
    tables = CHANGES[change](otela_prep.load(source))
    assert json.dumps(otela_prep.to_dicts(tables)) == json.dumps(otela.to_dicts(tables))  # with the order of keys
    assert_same_tables(otela_prep.dims(tables), otela.dims(tables))
    ours, theirs = otela_prep.to_dfs(tables), otela.to_dfs(tables)
    assert list(ours) == list(theirs) and all(ours[name].equals(theirs[name]) for name in theirs)

    for options in {}, {"table_names": (*tables, "absent"), "dtype": torch.float64}, {"dtype": torch.bfloat16}:
        ours, theirs = otela_prep.to_tensors(tables, **options), otela.to_tensors(tables, **options)
        assert list(ours) == list(theirs)
        for name, table in theirs.items():
            assert type(ours[name]) is otela_prep.TensorTable
            for part in "n_rows", "vocab", "ids", "skipped":
                assert getattr(ours[name], part) == getattr(table, part)
            for part in "numeric", "categorical":
                assert list(getattr(ours[name], part)) == list(getattr(table, part))
                torch.testing.assert_close(
                    getattr(ours[name], part), getattr(table, part), rtol=0, atol=0, equal_nan=True
                )


def test_tokens_follow_the_rows():
    content = pa.array(["hé", None, "", "<|im_end|>", "hé"], pa.large_string())
    tables = {"messages": pa.table({"role": ["user"] * 5, "content": content})}
    result = otela_prep.to_tensors(tables, tokenizer="bytes", max_length=4)["messages"]
    pad, first = 258, [*"hé".encode(), 258]
    assert result.input_ids.tolist() == [first, [pad] * 4, [pad] * 4, [*b"<|im"], first]
    assert result.attention_mask.sum(1).tolist() == [3, 0, 0, 4, 3]
    assert result.input_ids.dtype == result.attention_mask.dtype == torch.int64
    assert result.vocab == {"role": ["user"]}

    empty = {"messages": tables["messages"].slice(0, 0)}
    assert otela_prep.to_tensors(empty, tokenizer="bytes")["messages"].input_ids.shape == (0, 0)
    with pytest.raises(ValueError, match="absent"):
        otela_prep.to_tensors(tables, tokenizer="./absent/tokenizer.json")


@pytest.mark.parametrize("name", ["qwen3", "llama3_1"])
def test_tokens_are_those_of_transformers(tokenizers, tmp_path, name):
    from transformers import AutoTokenizer

    texts = ["What is the weather in Zürich and 東京?", "def f(x):\n    return x ** 2  # 🚄", "ok"]
    values = messages("input", *(("user", text) for text in texts))
    tables = otela_prep.load(write(tmp_path / "in.json", [span(1, 1, "chat", values, kind="LLM")]))
    reference = AutoTokenizer.from_pretrained(tokenizers / name, padding_side="right")
    reference.pad_token = reference.pad_token or reference.eos_token
    expected = reference(texts, padding=True, return_tensors="pt")
    for tokenizer in tokenizers / name, reference:
        result = otela_prep.to_tensors(tables, tokenizer=tokenizer)
        assert list(result) == ["spans", "traces", "messages"]
        assert torch.equal(result["messages"].input_ids, expected["input_ids"])
        assert torch.equal(result["messages"].attention_mask, expected["attention_mask"])
