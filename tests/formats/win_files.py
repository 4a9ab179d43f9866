"""WIN files and channel tables, written a number at a time and with none of the product's code."""

import struct
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

NOON = datetime(2020, 3, 1, 12)
RATE = 50
M_S2_A_COUNT = 1e-5


def block(channel, width, samples):
    steps = [b - a for a, b in pairwise(samples)]
    if width == 0:
        # The padding is not zero, so that a decoder that reads it is caught.
        body = bytes.fromhex("".join(f"{step % 16:x}" for step in steps) + "7" * (len(steps) % 2))
    elif width == 5:
        body = b"".join(struct.pack(">i", sample) for sample in samples[1:])
    else:
        body = b"".join((step % 256**width).to_bytes(width, "big") for step in steps)
    return struct.pack(">HHi", channel, width * 4096 + len(samples), samples[0]) + body


def win_file(seconds, win32=True, network=b"\1\1", start=NOON):
    """``seconds`` pairs a time from the start with its channel blocks."""
    data = bytes(4) if win32 else b""
    for second, blocks in seconds:
        stamp = bytes.fromhex((start + timedelta(seconds=second)).strftime("%Y%m%d%H%M%S"))
        if win32:
            body = b"".join(network + each for each in blocks)
            data += stamp + b"\0" + struct.pack(">II", 10, len(body)) + body
        else:
            data += struct.pack(">I", 10 + sum(map(len, blocks))) + stamp[1:] + b"".join(blocks)
    return data


def of_counts(counts, seconds=None, without=(), **options):
    """``without`` lists the (channel, second) to leave out."""
    rows = {channel: np.reshape(samples, (-1, RATE)).astype(int).tolist() for channel, samples in counts.items()}
    seconds = range(max(map(len, rows.values()))) if seconds is None else seconds
    return win_file(
        [(at, [block(c, 4, rows[c][at]) for c in rows if (c, at) not in without]) for at in seconds], **options
    )


def table(*stations, unit="m/s/s", sensor="0 0"):
    """Channels 1, 2 and 3 are N, E and U of the first station, and so on."""
    return "# 観測点表\n" + "".join(
        f"{3 * n + k:04x} 1 0 {name} {axis} 6 24 0.5 {unit} {sensor} 20 5e-5"
        + (f" 35.6 {139.7 + n / 100:.2f} -20 0 0 東京\n" if k == 1 else "\n")
        for n, name in enumerate(stations)
        for k, axis in enumerate("NEU", 1)
    )


def quake(channels=3, seconds=30):
    """Counts with an offset, noise throughout, and strong shaking a third of the way in."""
    time = np.arange(seconds * RATE) / (seconds * RATE)
    envelope = 30 + 50_000 * np.exp(-(((time - 1 / 3) / 0.05) ** 2))
    noise = np.random.default_rng(1).normal(size=(channels, len(time)))
    return dict(enumerate((7000 + envelope * noise).round().astype(np.int32), 1))


def write(folder, **files):
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder
