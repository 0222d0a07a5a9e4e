"""Files written by other libraries, or by hand from the format's description."""

import struct
import tracemalloc
import wave

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

from support.trees import write_hdf5, write_mat73, write_parquet
from support.waveforms import START_NS
from vsense.errors import InputError

G, IN_G = 9.80665, {"a1": {"unit": "g"}}
SAMPLES = np.round(np.random.default_rng(0).uniform(-1, 1, (5000, 2)) * 64) / 64  # exact in every format


def write_csv(path, samples):
    rows = np.column_stack([np.arange(len(samples)) / 2048, samples])
    np.savetxt(path, rows, "%.12g", ",", header="time,a1.x [g],a1.z [g]", comments="")


def lvm_segment(samples, second, timed):
    header = ["Channels\t2", "Date\t2026/12/20\t2026/12/20", "Time" + f"\t10:00:{second:012.9f}" * 2]
    header += ["Y_Unit_Label\tg\tg", "X0\t0\t0", "Delta_X\t4.882812E-4\t4.882812E-4", "***End_of_Header***"]
    rows = [f"{f'{k / 2048:.6f}' if timed else ''}\t{x}\t{z}" for k, (x, z) in enumerate(samples)]
    return ["", *header, "X_Value\ta1.x\ta1.z\tComment", *rows]


def write_lvm(path, samples, size=2048, second=0, timed=False):
    lines = ["LabVIEW Measurement\t", "Separator\tTab", "***End_of_Header***"]
    for k in range(0, len(samples), size):
        lines += lvm_segment(samples[k : k + size], second + k / 2048, timed)
    path.write_text("\n".join(lines) + "\n")


def write_uff(path, samples, binary=False, kind=1, unit="g"):
    pytest.importorskip("pyuff")
    data = b""
    for name, direction, values in zip(("a1.x", "a1.z"), (1, 3), samples.T, strict=True):
        lines = [
            f"{58:6}b{1:6}{2:6}{11:12}{4 * len(values):12}{0:6}{0:6}{0:12}{0:12}" if binary else f"{58:6}"
        ]
        lines += [
            name,
            *["NONE"] * 4,
            f"{kind:5}{0:10}{0:5}{0:10} {'NONE':10}{7:10}{direction:4} {'NONE':10}{0:10}{0:4}",
        ]
        lines += [f"{2:10}{len(values):10}{1:10}{0:13.5E}{1 / 2048:13.5E}{0:13.5E}"]
        axes = ((17, "s"), (12, unit), (0, "NONE"), (0, "NONE"))
        lines += [f"{code:10}{0:5}{0:5}{0:5} {'NONE':20} {label:20}" for code, label in axes]
        rows = ["".join(f"{v:13.5E}" for v in values[k : k + 6]) + "\n" for k in range(0, len(values), 6)]
        body = values.astype("<f4").tobytes() if binary else "".join(rows).encode()
        data += "\n".join(["    -1", *lines, ""]).encode("cp1252") + body + b"    -1\n"
    path.write_bytes(data)


def write_tdms(path, samples, **properties):
    nptdms = pytest.importorskip("nptdms")
    properties |= {"wf_increment": 1 / 2048, "unit_string": "g"}
    with nptdms.TdmsWriter(path) as writer:
        for k in range(0, len(samples), 3000):
            pairs = zip(("a1.x", "a1.z"), samples[k : k + 3000].T, strict=True)
            writer.write_segment([nptdms.ChannelObject("rig", n, v.copy(), properties) for n, v in pairs])


def write_npz(path, samples):
    np.savez_compressed(path, rate_hz=2048, unit="g", **{"a1.x": samples[:, 0], "a1.z": samples[:, 1]})


WAV = {"header": ["a1.x", "a1.z"], "sensors": IN_G}
MATRIX = {"columns": {"acc.1": "a1.x", "acc.2": "a1.z"}, "sensors": IN_G, "rate_hz": 2048}
FILES = {
    "a.csv": (write_csv, {}),
    "a.lvm": (write_lvm, {}),
    "timed.lvm": (lambda path, samples: write_lvm(path, samples, timed=True), {}),
    "a.uff": (write_uff, {}),
    "binary.uff": (lambda path, samples: write_uff(path, samples, binary=True), {}),
    "a.tdms": (write_tdms, {}),
    "a.wav": (lambda path, samples: wavfile.write(path, 2048, samples.astype("f4")), WAV),
    "a.npz": (write_npz, {}),
    "tall.npz": (lambda path, samples: np.savez(path, acc=samples), MATRIX),
    "wide.npz": (lambda path, samples: np.savez(path, acc=samples.T.copy()), MATRIX),
    "fortran.npz": (lambda path, samples: np.savez(path, acc=samples.T), MATRIX),
}

# Their libraries are not safe against every damaged byte, so they are not among the files that get damaged.
ALL_FILES = FILES | {
    "a.h5": (lambda path, samples: write_hdf5(path, {"acc": samples}), MATRIX),
    "a.mat": (lambda path, samples: write_mat73(path, {"acc": samples}), MATRIX),
    "a.parquet": (
        lambda path, samples: write_parquet(path, {"acc.1": samples[:, 0], "acc.2": samples[:, 1]}),
        MATRIX,
    ),
}


@pytest.mark.parametrize("name", ALL_FILES)
def test_every_format_gives_the_samples_that_were_written(name, read, tmp_path):
    write, keys = ALL_FILES[name]
    write(tmp_path / name, SAMPLES)
    found = read(tmp_path / name, **keys)
    assert found.rates == {2048}
    for channel, values in zip(("a1.x", "a1.z"), SAMPLES.T, strict=True):
        assert found.samples(channel) == pytest.approx(values * G, rel=1e-12)
        assert np.abs(found.times_ns(channel) - np.arange(5000) * 1e9 / 2048).max() <= 2


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_integer_wav_holds_counts_and_needs_a_unit(width, read, tmp_path):
    counts = [-(2 ** (8 * width - 1)), -1, 0, 1, 2 ** (8 * width - 1) - 1]
    with wave.open(str(path := tmp_path / "a.wav"), "wb") as file:
        file.setparams((1, width, 8000, 0, "NONE", ""))
        frames = [struct.pack("<q", count + 128 * (width == 1))[:width] for count in counts]
        file.writeframes(b"".join(frames))
    assert (
        read(path, columns={1: "a1.z"}, sensors={"a1": {"unit": "m/s2"}}).samples("a1.z").tolist() == counts
    )
    with pytest.raises(InputError, match=r"raw counts.*sensors.a1.unit.*sensors.a1.gain"):
        read(path, columns={1: "a1.z"})


@pytest.mark.parametrize("extensible", [False, True])
@pytest.mark.parametrize(("kind", "width"), [(1, 1), (1, 2), (1, 3), (1, 4), (3, 4), (3, 8)])
def test_big_endian_wav_is_read(kind, width, extensible, read, tmp_path):
    values = [-(2 ** (8 * min(width, 3) - 1)), -2, 1, 100]
    data = b"".join(int(v + 128 * (width == 1)).to_bytes(width, "big", signed=width > 1) for v in values)
    data = data if kind == 1 else np.array(values, f">f{width}").tobytes()
    form = struct.pack(
        ">HHIIHH", 0xFFFE if extensible else kind, 2, 8000, 16000 * width, 2 * width, 8 * width
    )
    form += struct.pack(">HHII12x", 22, 8 * width, 3, kind) * extensible
    body = b"WAVEfmt " + struct.pack(">I", len(form)) + form + b"data" + struct.pack(">I", len(data)) + data
    (tmp_path / "a.wav").write_bytes(b"RIFX" + struct.pack(">I", len(body)) + body)
    found = read(tmp_path / "a.wav", header=["a1.x", "a1.z"], sensors={"a1": {"unit": "m/s2"}})
    assert found.rates == {8000}
    assert (found.samples("a1.x").tolist(), found.samples("a1.z").tolist()) == (values[::2], values[1::2])


def test_tdms_keeps_its_start_time(read, tmp_path):
    write_tdms(tmp_path / "a.tdms", SAMPLES, wf_start_time=np.datetime64("2026-12-20"), wf_start_offset=0.5)
    assert read(tmp_path / "a.tdms").blocks[0].start_ns == START_NS + 500_000_000


def test_lvm_files_that_each_count_from_zero_are_placed_by_their_headers(read, tmp_path):
    write_lvm(tmp_path / "early.lvm", SAMPLES[:2048], second=7)
    write_lvm(tmp_path / "late.lvm", SAMPLES[:2048], second=10)
    assert read(tmp_path / "late.lvm", tmp_path / "early.lvm").times_ns("a1.z")[[0, 2048]].tolist() == [
        0,
        3e9,
    ]


def test_an_lvm_interval_with_few_digits_needs_the_exact_rate(read, tmp_path):
    write_lvm(path := tmp_path / "a.lvm", SAMPLES[:100])
    path.write_text(path.read_text().replace("4.882812E-4", "0.000488"))
    with pytest.raises(InputError, match=r"0.000488.*too few digits"):
        read(path)
    assert read(path, rate_hz=2048).rates == {2048}


def test_uff_is_mapped_by_node_and_direction_and_spectra_are_refused(read, tmp_path):
    write_uff(path := tmp_path / "a.uff", SAMPLES, unit="m/s²")
    assert read(path, columns={"7+Z": "a2.y"}).samples("a2.y") == pytest.approx(SAMPLES[:, 1])
    write_uff(path, SAMPLES, kind=4)
    with pytest.raises(InputError, match="time history"):
        read(path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("a.npz", 10**5),
        ("a.wav", 10**5),
        ("a.tdms", 10**5),
        ("a.csv", 40_000),
        ("a.h5", 10**5),
        ("a.mat", 10**5),
        ("a.parquet", 10**5),
    ],
)
def test_memory_does_not_grow_with_the_file(name, count, open_recording, tmp_path):
    write, keys = ALL_FILES[name]

    def peak(count):
        write(tmp_path / name, np.resize(SAMPLES, (count, 2)))
        tracemalloc.start()
        try:
            blocks = open_recording(tmp_path / name, **keys).blocks()
            assert sum(block.count for block in blocks) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(2 * count) - peak(count) < 4 * count  # the samples alone take 16 bytes a row


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_is_read_or_refused_and_nothing_else(name, read, tmp_path):
    write, keys = FILES[name]
    write(path := tmp_path / name, SAMPLES[:40])
    whole = path.read_bytes()
    junk = st.binary(max_size=4) | st.sampled_from(
        [b"\n", b"\t", b",", b'"', b"-", b"e99", b"nan", b"9" * 20]
    )

    @settings(max_examples=80)
    @given(
        st.lists(st.tuples(st.integers(0, len(whole)), st.sampled_from([0, 1, 4, 10**6]), junk), max_size=3)
    )
    def damage(edits):
        data = whole
        for at, removed, added in edits:
            data = data[:at] + added + data[at + removed :]
        path.write_bytes(data)
        try:
            read(path, **keys)
        except InputError as error:
            assert name in str(error)

    damage()
