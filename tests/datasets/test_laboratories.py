"""One planted listener, stored as laboratories store theirs. Each way must give the figures of the plain one."""

import struct

import mne
import numpy as np
import openpyxl
import pytest
import soundfile
from scipy.io import savemat

import hearsim
from hearsim import Features, HearsimError, Signal
from hearsim.datasets import open_dataset
from hearsim.io.eeg import open_eeg
from hearsim.io.eeg.recording import Choice
from hearsim.io.matlab import read_mat

RATE_HZ, PAD_S = 128, 2
HEADER = "subject,eeg,attended,unattended"


def planted(n_trials=4, duration_s=30):
    rng = np.random.default_rng(0)
    slow = Features(rate_hz=RATE_HZ, band_hz=(1, 6))
    envelopes = [
        slow.of_envelopes(Signal(rng.normal(size=(3, duration_s * RATE_HZ)), RATE_HZ)).data for _ in range(n_trials)
    ]
    pattern = rng.normal(size=(8, 1))
    return [
        0.04 * pattern * np.roll(each[0], 16) + rng.normal(size=(8, each.shape[1])) for each in envelopes
    ], envelopes


def two_talker(data):
    folder = data / "eeg" / "two-talker"
    order, (woman, man) = (
        read_mat(folder / "competing_speaker_order.mat"),
        (read_mat(folder / f"{s}_env.mat") for s in "FM"),
    )
    pairs = [(woman["stim1"][n], man["stim1"][int(order["blk1_M_Order"][n]) - 1]) for n in range(5)]
    eeg = [np.array(read_mat(folder / "Subject1_sample" / f"1_{n + 1}.mat")["eeg"]).T for n in range(5)]
    return eeg, [np.array([np.ravel(each)[:7680] for each in pair]) for pair in pairs]


class Laboratory:
    def __init__(self, folder, eeg, envelopes):
        self.folder, self.eeg, self.envelopes = folder, np.array(eeg, np.float32), envelopes
        self.names = [f"E{number}" for number in range(len(eeg[0]))]
        self.info = mne.create_info(self.names, RATE_HZ, "eeg")
        self.padded = np.pad(self.eeg, [(0, 0), (0, 0), (PAD_S * RATE_HZ, 0)], "reflect")
        self.joined, self.onsets_s = (
            np.hstack(self.padded),
            PAD_S + np.arange(len(eeg)) * self.padded.shape[2] / RATE_HZ,
        )
        for number, each in enumerate(envelopes, 1):
            np.savez(folder / f"speech{number}.npz", envelope=each, fs=RATE_HZ)

    def table(self, eeg, columns="", cells=lambda n: ""):
        rows = [f"1,{eeg.format(n)},speech{n}.npz:(1),speech{n}.npz:(2){cells(n)}" for n in range(1, len(self.eeg) + 1)]
        (self.folder / "trials.csv").write_text("\n".join([HEADER + columns, *rows]))
        return self.folder / "trials.csv"

    def plain(self, eeg=None, **more):
        np.savez(self.folder / "plain.npz", eeg=self.eeg if eeg is None else eeg, fs=RATE_HZ)
        return self.table("plain.npz:({})", **more)

    def workbook(self):
        book = openpyxl.Workbook()
        for line in self.plain().read_text().splitlines():
            book.active.append(line.split(","))
        book.save(self.folder / "trials.xlsx")
        return self.folder / "trials.xlsx"

    def epochs(self):
        mne.EpochsArray(self.padded, self.info, tmin=-PAD_S).save(self.folder / "s-epo.fif")
        return self.table("s-epo.fif:({})")

    def fieldtrip(self):
        trials, times = (np.empty(len(self.eeg), object) for _ in range(2))
        trials[:], times[:] = list(self.padded), [np.arange(self.padded.shape[2]) / RATE_HZ - PAD_S] * len(self.eeg)
        savemat(self.folder / "ft.mat", {"data": {"trial": trials, "time": times, "fsample": RATE_HZ}})
        return self.table("ft.mat:data.trial{{{}}}")

    def cropped_with_events(self):
        raw = mne.io.RawArray(self.joined, self.info, first_samp=1000)
        raw.set_annotations(mne.Annotations(self.onsets_s, 0, "Stimulus/S  7")).save(self.folder / "s_raw.fif")
        return self.table("s_raw.fif", ",onset_event", lambda n: f",7#{n}")

    def bids(self):
        (folder := self.folder / "sub-1" / "eeg").mkdir(parents=True)
        loose = np.vstack([self.joined, 1e3 * self.joined[:1, ::-1]])
        raw = mne.io.RawArray(loose, mne.create_info([*self.names, "T7"], RATE_HZ, "eeg"))
        raw.save(folder / "sub-1_task-a_eeg.fif")
        (self.folder / "task-a_channels.tsv").write_text("name\ttype\tstatus\nT7\tEEG\tbad\n")
        rows = [f"{at}\tn/a\t../speech{n}.npz:(1)\t../speech{n}.npz:(2)" for n, at in enumerate(self.onsets_s, 1)]
        (folder / "sub-1_task-a_events.tsv").write_text("\n".join(["onset\tduration\tstim_file\tunattended", *rows]))
        (self.folder / "stimuli").mkdir()
        (self.folder / "trials.csv").unlink()
        return self.folder

    def openbci(self):
        header = f"%Sample Rate = {RATE_HZ} Hz\nSample Index, " + ", ".join(f"EXG Channel {n}" for n in self.names)
        for number, eeg in enumerate(self.eeg, 1):
            rows = np.vstack([np.arange(eeg.shape[1]) % 256, eeg]).T
            np.savetxt(self.folder / f"{number}.txt", rows, "%.6g", ", ", header=header, comments="")
        return self.table("{}.txt")

    def xdf(self):
        """The markers come from a computer whose clock is 500 s behind."""

        def chunk(tag, stream, body):
            return struct.pack("<BIHI", 4, len(body) + 6, tag, stream) + body

        def stream(number, kind, n_channels, rate_hz, form, samples, offset_s):
            fields = {
                "name": kind,
                "type": kind,
                "channel_count": n_channels,
                "nominal_srate": rate_hz,
                "channel_format": form,
            }
            info = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
            body = b"".join(struct.pack("<Bd", 8, at_s - offset_s) + content for at_s, content in samples)
            offsets = b"".join(chunk(4, number, struct.pack("<dd", at_s - offset_s, offset_s)) for at_s in (1000, 1400))
            return (
                chunk(2, number, f"<info>{info}</info>".encode())
                + chunk(3, number, struct.pack("<BI", 4, len(samples)) + body)
                + offsets
            )

        eeg = [(1000 + n / RATE_HZ, each.tobytes()) for n, each in enumerate(self.joined.T)]
        markers = [(1000 + at_s, b"\x01\x05story") for at_s in self.onsets_s]
        streams = stream(1, "EEG", len(self.names), RATE_HZ, "float32", eeg, 0) + stream(
            2, "Markers", 1, 0, "string", markers, 500
        )
        (self.folder / "s.xdf").write_bytes(b"XDF:" + streams)
        return self.table("s.xdf", ",onset_event", lambda n: f",story#{n}")

    def cut_with_a_boundary(self):
        for number, eeg in enumerate(self.padded, 1):
            data = np.delete(eeg, np.s_[10 * RATE_HZ : 11 * RATE_HZ], axis=1)
            events = [("go", PAD_S * RATE_HZ + 1.0, 0.0), ("boundary", 10 * RATE_HZ + 0.5, float(RATE_HZ))]
            fields = {
                "data": data,
                "srate": float(RATE_HZ),
                "nbchan": len(data),
                "pnts": data.shape[1],
                "trials": 1,
                "xmin": 0.0,
            }
            fields["chanlocs"] = np.array([(name,) for name in self.names], [("labels", "O")])
            fields["event"] = np.array(events, [("type", "O"), ("latency", "O"), ("duration", "O")])
            for suffix in (".set", ".mat"):
                savemat(self.folder / f"{number}{suffix}", {"EEG": fields}, appendmat=False)
        return self.table("{}.set", ",onset_event", lambda n: ",go")

    def eeglab_struct(self):
        self.cut_with_a_boundary()
        return self.table("{}.mat", ",onset_event", lambda n: ",go")

    def cnd(self):
        for name in ("dataCND", "stimCND"):
            (self.folder / "cnd" / name).mkdir(parents=True)
        cells = np.empty((3, len(self.eeg) + 1), object)
        for row, of_row in zip(
            cells, (self.eeg.mT, *([each[n, :, None] for each in self.envelopes] for n in (0, 1))), strict=True
        ):
            row[:] = [np.zeros((1, 1)), *of_row]
        eeg = {"data": cells[0], "fs": RATE_HZ, "paddingStartSample": 256, "processingPipeline": "PaddingRemoval"}
        savemat(self.folder / "cnd" / "dataCND" / "pre_dataSub1.mat", {"eeg": eeg})
        for row, name in ((1, "dataStim1"), (2, "dataStim1_unattended")):
            savemat(
                self.folder / "cnd" / "stimCND" / f"{name}.mat",
                {"stim": {"data": cells[row], "names": "env", "fs": RATE_HZ}},
            )
        return self.folder / "cnd"


WAYS = [
    "workbook",
    "epochs",
    "fieldtrip",
    "cropped_with_events",
    "bids",
    "openbci",
    "xdf",
    "cut_with_a_boundary",
    "eeglab_struct",
    "cnd",
]
QUICK = {"aid.decoder.strength": 3, "aid.decoder.high_pass_hz": 0}


def correlation(dataset):
    return hearsim.train(dataset, overrides=QUICK).decoding[3]["score_attended"]


@pytest.fixture
def laboratory(tmp_path):
    return Laboratory(tmp_path, *planted())


@pytest.mark.parametrize("way", WAYS)
def test_the_planted_listener_keeps_their_correlation(laboratory, way, caplog):
    expected = correlation(laboratory.plain())
    assert expected > 0.1
    assert correlation(getattr(laboratory, way)()) == pytest.approx(expected, abs=0.01)
    assert not [each for each in caplog.records if each.levelname == "WARNING" and each.name == "hearsim"]


def test_so_does_a_recorded_one(data, tmp_path):
    laboratory = Laboratory(tmp_path, *two_talker(data))
    expected = correlation(laboratory.plain())
    for way in WAYS:
        laboratory.plain()
        assert correlation(getattr(laboratory, way)()) == pytest.approx(expected, abs=0.01), way


def test_an_onset_that_can_be_read_two_ways_is_warned_of_with_both(laboratory, caplog):
    laboratory.cropped_with_events()
    list(open_dataset(laboratory.table("s_raw.fif", ",onset_s", lambda n: f",{32 * n - 22}")).trials("1"))
    assert "taken as 10 s after the first sample" in caplog.text
    assert "it would be 2.1875 s" in caplog.text
    assert hearsim.inspect(laboratory.folder / "s_raw.fif")["Event Stimulus/S  7"].startswith("4, at 2.000, 34.000")
    with pytest.raises(HearsimError, match="4 times"):
        correlation(laboratory.table("s_raw.fif", ",onset_event", lambda n: ",7"))


def test_an_onset_does_not_hide_a_wrong_rate(laboratory, caplog):
    np.save(laboratory.folder / "bare.npy", laboratory.eeg)
    list(open_dataset(laboratory.table("bare.npy:({})", ",onset_s,rate_hz", lambda n: ",0,64")).trials("1"))
    assert "Check the rates" in caplog.text


def test_a_channel_that_records_the_sound_is_named_and_can_be_dropped(laboratory, caplog):
    eeg = laboratory.eeg.copy()
    eeg[:, 5] += [5 * each[0] for each in laboratory.envelopes]
    assert correlation(laboratory.plain(eeg)) > 0.6
    assert "#6 follows the attended speech too closely" in caplog.text
    assert correlation(laboratory.plain(eeg, columns=",drop_channels", cells=lambda n: ",6")) < 0.4
    assert (
        next(open_dataset(laboratory.plain(columns=",channels", cells=lambda n: ",2-4")).trials("1")).eeg.n_channels
        == 3
    )


def test_a_late_onset_is_found_but_not_applied(laboratory, caplog):
    assert correlation(laboratory.plain(np.roll(laboratory.eeg, 3 * RATE_HZ, axis=-1))) < 0.05
    assert "3.0 s later" in caplog.text


def test_a_wrong_rate_is_found_and_a_measured_one_is_used(tmp_path, caplog):
    eeg, envelopes = planted(3, 200)
    samples = np.arange(200 * RATE_HZ)
    laboratory = Laboratory(
        tmp_path, [[np.interp(samples / 1.024, samples, row) for row in each] for each in eeg], envelopes
    )
    assert correlation(laboratory.plain()) < 0.05
    assert "1.02400 times" in caplog.text
    assert correlation(laboratory.plain(columns=",true_rate_hz", cells=lambda n: ",131.072")) > 0.1


def test_three_talkers_and_a_switch_within_a_trial(laboratory):
    rows = [HEADER + ",unattended2,onset_s,audio_start_s,duration_s"]
    laboratory.eeg += [
        0.3 * np.arange(8)[:, None] / 4 * np.roll(np.r_[a[:1920], b[1920:]], 16) for a, b, _ in laboratory.envelopes
    ]
    laboratory.plain()
    for n in range(1, 5):
        rows += [
            f"1,plain.npz:({n}),speech{n}.npz:({a}),speech{n}.npz:({b}),speech{n}.npz:(3),{s},{s},15"
            for a, b, s in ((1, 2, 0), (2, 1, 15))
        ]
    (laboratory.folder / "trials.csv").write_text("\n".join(rows))
    result = hearsim.evaluate(dataset=laboratory.folder, overrides=QUICK, workers=1)
    assert (result.decoding[0]["n_windows"], result.results[0]["n_switches"]) == (120, 4)
    assert result.decoding[0]["chance"] < 0.45
    assert 1 <= result.results[0]["switch_delay_s"] <= 4


def test_a_channel_of_a_stereo_file_can_be_a_talker(tmp_path):
    sound = np.random.default_rng(0).normal(0, 0.1, (32000, 2)) * [1, 0]
    soundfile.write(tmp_path / "both.wav", sound, 16000)
    assert hearsim.inspect(tmp_path / "both.wav:(2)")["Peak"] == "0"
    talkers = [{"audio": f"{tmp_path}/both.wav:(1)", "azimuth_deg": 0}, {"audio": "builtin:john", "azimuth_deg": 50}]
    assert hearsim.synthesise({"talkers": talkers}).mics.duration_s == 2


def test_a_high_rate_is_reduced_in_chunks_despite_an_offset_and_a_gap(monkeypatch):
    monkeypatch.setattr("hearsim.io.eeg.recording.CHUNK_VALUES", 1)
    waves = np.sin(2 * np.pi * np.array([[3], [5]]) * np.arange(20 * 2048) / 2048)
    data = 1e3 + waves
    data[0, 20480:22528] = np.nan
    eeg = open_eeg(Signal(data, 2048)).taken(Choice(2.0, 15.0, enough_hz=128))
    assert (eeg.rate_hz, np.isnan(eeg.data).sum()) == (128, 128)
    np.testing.assert_allclose(eeg.data[1, 8:-8] - 1e3, waves[1, 4096:34816:16][8:-8], atol=2e-3)


def test_columns_that_are_no_scores_are_left_out(caplog):
    scores = dict(zip("ab", np.random.default_rng(0).normal([[1], [0]], 1, (2, 40)), strict=True))
    more = {"label": [1, 2] * 20, "blink": [0, 0, 0, 1] * 10, "remark": ["fine", ""] * 20, "attended": ["a"] * 40}
    assert list(hearsim.steer(scores | more, window_s=1).metrics["share_decoded"]) == ["a", "b"]


def test_one_talker_in_rows_that_follow_each_other(laboratory):
    np.savez(
        laboratory.folder / "all.npz",
        eeg=np.hstack(laboratory.eeg),
        envelope=np.hstack(laboratory.envelopes)[0],
        fs=RATE_HZ,
    )
    rows = [f"1,all.npz,all.npz,{at_s},{at_s},30" for at_s in range(0, 120, 30)]
    (laboratory.folder / "trials.csv").write_text(
        "\n".join(["subject,eeg,attended,onset_s,audio_start_s,duration_s", *rows])
    )
    assert hearsim.evaluate(dataset=laboratory.folder, overrides=QUICK, workers=1).results[0]["n_trials"] == 4


def test_cuts_and_bad_stretches_in_a_bids_table_count(laboratory):
    laboratory.plain()
    folder = laboratory.bids() / "sub-1" / "eeg"
    (folder / "sub-1_task-a_events.tsv").write_text(
        "onset\tduration\ttrial_type\n10.05\t3\tboundary\n20\t1\tBAD_move\n"
    )
    missing = np.isnan(open_eeg(folder / "sub-1_task-a_eeg.fif").taken(Choice(10.0, 30.0)).data[0])
    assert np.flatnonzero(np.diff(missing)).tolist() == [5, 389, 13 * RATE_HZ - 1, 14 * RATE_HZ - 1]


def test_openbci_has_markers_and_tells_of_samples_lost_where_its_index_wraps(tmp_path, caplog):
    kept = np.r_[:500, 560:900]
    rows = np.column_stack([kept % 256, np.sin(kept), 5 * (kept == 250)])
    header = "%Sample Rate = 250 Hz\nSample Index, EXG Channel 0, Marker Channel"
    np.savetxt(tmp_path / "a.txt", rows, "%g", ", ", header=header, comments="")
    assert open_eeg(tmp_path / "a.txt").event_time_s("5") == 1
    assert "jumps 1 times" in caplog.text
    missing = np.isnan(open_eeg(tmp_path / "a.txt").taken(Choice()).data[0])
    assert np.flatnonzero(missing).tolist() == [*range(500, 560)]
