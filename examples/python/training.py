"""Packs a tokenized Hugging Face dataset into rows for training, without padding.

    pip install ../../python datasets
    python training.py TOKENIZED_FOLDER 2048 PACKED_FOLDER

Each row has `input_ids`, `position_ids`, which begin anew with each sequence, and `seq_lengths`.
As in trl's packing, a sequence that is too long is cut off.
"""

import bisect
import sys

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from datasets import Dataset, load_from_disk

import packlog


def pack_dataset(dataset: Dataset, row_length: int) -> Dataset:
    tokens = dataset.with_format("arrow")[:]["input_ids"]
    # A plain Arrow list holds only 2^31 tokens in all.
    tokens = tokens.cast(pa.large_list(tokens.type.value_type)).combine_chunks()
    has_tokens = pc.greater(pc.list_value_length(tokens), 0)
    tokens = pc.list_slice(tokens.filter(has_tokens), 0, row_length)
    lengths = pc.list_value_length(tokens).to_numpy()

    # Row r gets the sequences places[offsets[r]:offsets[r + 1]].
    places, offsets = packlog.pack(lengths, capacity=row_length).flat()

    # With all tokens laid end to end in that order: where each sequence and each row begins.
    lengths = lengths[places]
    starts = np.concatenate([[0], np.cumsum(lengths)])
    row_starts = starts[offsets]
    positions = np.arange(starts[-1]) - np.repeat(starts[:-1], lengths)
    columns = {
        "input_ids": pa.LargeListArray.from_arrays(row_starts, tokens.take(places).flatten()),
        "position_ids": pa.LargeListArray.from_arrays(row_starts, positions.astype(np.int32)),
        "seq_lengths": pa.LargeListArray.from_arrays(offsets, lengths.astype(np.int32)),
    }
    return Dataset(pa.table(columns))


def best_fit_decreasing(lengths: list[int], row_length: int) -> int:
    """How many rows the usual method takes."""
    # What is free in each row that is not full, in rising order.
    rooms: list[int] = []
    rows = 0
    for length in sorted(lengths, reverse=True):
        tightest = bisect.bisect_left(rooms, length)
        if tightest < len(rooms):
            room = rooms.pop(tightest)
        else:
            room = row_length
            rows += 1
        if room > length:
            bisect.insort(rooms, room - length)
    return rows


def main(source: str, row_length: int, target: str) -> None:
    packed = pack_dataset(load_from_disk(source), row_length)
    packed.save_to_disk(target)
    lengths = pc.list_flatten(packed.data["seq_lengths"]).to_pylist()
    usual = best_fit_decreasing(lengths, row_length)
    print(f"{len(lengths)} sequences in {len(packed)} rows")
    print(f"Best Fit Decreasing takes {usual}: {usual - len(packed)} rows saved")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3])
