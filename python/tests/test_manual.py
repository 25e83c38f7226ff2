"""The examples, and the Python in the manual."""

import doctest
import importlib.metadata
import random
import re
import subprocess
import sys

import datasets
import pytest

import packlog


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manual_shows_what_python_prints(page, root, serve):
    blocks = re.findall(r"```pycon\n(.*?)```", (root / page).read_text(), re.DOTALL)
    text = "\n".join(blocks).replace("127.0.0.1:50051", serve().address)
    results = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {}, page, "", 0)
    )
    assert results.attempted > 0 and results.failed == 0


def test_nothing_is_public_that_the_manual_does_not_name(root):
    named = set(re.findall(r"(?:`?packlog\.|`)(\w+)", (root / "docs/python.md").read_text()))
    public = {name for name in vars(packlog) if not name.startswith("_")}
    assert public - named == set()
    assert public == set(packlog.__all__) - {"__version__"}


def test_training_rows_hold_each_sequence_once_with_its_positions(tmp_path, root):
    rng = random.Random(1)
    sequences = [[number] * rng.randint(100, 260) for number in range(2000)] + [[-1] * 600, []]
    datasets.Dataset.from_dict({"input_ids": sequences}).save_to_disk(tmp_path / "tokenized")
    example = [sys.executable, root / "examples/python/training.py"]
    report = subprocess.check_output(
        [*example, "tokenized", "512", "packed"], cwd=tmp_path, text=True
    )
    assert int(re.search(r": (\d+) rows saved", report)[1]) > 10

    found = []
    for row in datasets.load_from_disk(tmp_path / "packed"):
        assert row["position_ids"] == [at for length in row["seq_lengths"] for at in range(length)]
        assert len(row["input_ids"]) == len(row["position_ids"]) <= 512
        tokens = iter(row["input_ids"])
        found += [[next(tokens) for _ in range(length)] for length in row["seq_lengths"]]
    assert sorted(found) == sorted(sequence[:512] for sequence in sequences if sequence)


def test_the_package_has_its_licence_and_readme(root):
    package = importlib.metadata.distribution("packlog")
    assert package.read_text("licenses/LICENSE.txt") == (root / "LICENSE").read_text()
    assert "Packer" in package.metadata["Description"]
