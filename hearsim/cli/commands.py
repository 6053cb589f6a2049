"""The commands and their options."""

import atexit
import gc
import io
import os
import sys
from pathlib import Path
from typing import Any

import click

import hearsim
from hearsim.cli import options, summaries
from hearsim.cli.options import PATH
from hearsim.cli.terminal import progress_shown


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(hearsim.__version__, prog_name="hearsim")
def main() -> None:
    """Simulate a hearing aid that is steered by its wearer's brain.

    Start with `hearsim render`, which needs no files.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # names and units may hold what the terminal's encoding lacks
    # Imports make a million objects that are never garbage. Searching them, and again at the end, takes a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _keep_blas_to_one_thread() -> None:
    """The matrices are small, and its idle threads would spin on the core that the run has other work for."""
    if "numpy" not in sys.modules:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", os.environ.get("OMP_NUM_THREADS", "1"))


@main.command()
@click.argument("scene", type=PATH, required=False)
@click.option("--stems", is_flag=True, help="Also write each talker's and the noise's share of the audio.")
@options.filters
@click.option("--eeg", is_flag=True, help="Also write the simulated EEG, as a file for MNE.")
@options.overrides
@options.out
@options.report
def render(out: Path, **arguments: Any) -> None:
    """Turn a scene into audio and figures.

    Without SCENE, a listener switches between two built-in voices.
    """
    _keep_blas_to_one_thread()
    with progress_shown():
        options.require_present(arguments["scene"])
        result = hearsim.render(out=out, **arguments)
    summaries.rendering(result.metrics)
    summaries.say(f"The audio and figures are in {out}.")
    summaries.report(out)


@main.command()
@click.argument("mics", type=PATH, nargs=-1, required=True)
@click.option(
    "--talkers",
    type=options.count_or_auto,
    default="2",
    metavar="N",
    help="How many there are, or 'auto'.  [default: 2]",
)
@options.order
@click.option("--sync/--no-sync", default=True, help="Correct an offset and a drift between the ears' clocks.")
@click.option("--yaw", type=PATH, metavar="FILE", help="A motion sensor's record: CSV with time_s and yaw_deg.")
@click.option("--eeg", type=PATH, help="The wearer's EEG, to steer by.")
@options.decoder
@click.option("--eeg-rate-hz", type=float, help="For an EEG file that states no rate.")
@click.option("--eeg-onset-s", type=float, help="When in the EEG the audio begins. The EEG may then outlast it.")
@options.audiogram
@options.full_scale
@options.filters
@options.overrides
@options.out
@options.report
def enhance(out: Path, **arguments: Any) -> None:
    """Run the device alone, on your own recording.

    MICS is one audio file, or several whose channels are counted through.
    """
    _keep_blas_to_one_thread()
    with progress_shown():
        options.require_present(*arguments["mics"], arguments["decoder"], arguments["yaw"])
        result = hearsim.enhance(out=out, **arguments)
    summaries.shares(result.metrics)
    if result.metrics["n_talkers"] is None:
        beside = ", and its streams lie beside it" * (len(result.talkers) > 1)
        summaries.say(f"The aid's output is {out / 'enhanced.wav'}{beside}.")
    else:
        summaries.say(f"The separated talkers{' and enhanced.wav' * bool(result.enhanced)} are in {out}.")
    if doubtful := result.metrics["doubtful_talkers"]:
        summaries.say(f"Listen before you trust {' or '.join(doubtful)}: there may be no such talker.")
    summaries.report(out)


@main.command()
@click.argument("scene", type=PATH, required=False)
@click.option(
    "--subjects",
    metavar="LIST",
    help="'all', or a list such as 1,3,5-7,ideal.  [default: the scene's, or a data set's all]",
)
@options.dataset
@options.attended_feature
@click.option("--workers", type=int, help="Local processes.  [default: one per core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster instead.")
@click.option("--audio", is_flag=True, help="Also write every condition's audio, all at one gain.")
@options.overrides
@options.out
@options.report
def evaluate(out: Path, **arguments: Any) -> None:
    """Run many listeners, and a scene's sweep.

    The same command resumes an interrupted run. It exits with 1 if some conditions failed.
    """
    with progress_shown():
        options.require_present(arguments["scene"], arguments["dataset"])
        result = hearsim.evaluate(out=out, **arguments)
    summaries.decoding(result.decoding, result.swept)
    summaries.results(result.results, result.swept)
    has_audio = any("enhanced_wav" in row for row in (*result.results, *result.by_trial))
    summaries.comparisons(result.comparisons)
    summaries.say(f"The tables{' and the audio' * has_audio} are in {out}.")
    if n_warned := sum(bool(row["warnings"]) for row in result.results):
        summaries.say(f"There are warnings in {n_warned} of {len(result.results)} rows of {out / 'results.csv'}.")
    summaries.report(out)
    if result.failures:
        summaries.say(f"{len(result.failures)} failed: see {out / 'failures.csv'}.")
        raise SystemExit(1)


@main.command()
@options.dataset
@click.option("--subjects", metavar="ID", help="The listener. Without a data set, a simulated one from 1 to 16.")
@options.attended_feature
@options.overrides
@options.out
def train(out: Path, **arguments: Any) -> None:
    """Calibrate a listener's decoder, and save it."""
    with progress_shown():
        options.require_present(arguments["dataset"])
        result = hearsim.train(out=out, **arguments)
    summaries.decoding(result.decoding, [])
    summaries.say(f"The decoder is {out / 'decoder.npz'}.")


@main.command()
@click.argument("scores", type=PATH)
@click.option("--window-s", type=float, required=True, help="The length of the window that each row scores.")
@click.option("--tracker", metavar="NAME", help="gaussian, glm, ssm, hmm, rnn, ql, dql-dnn or dql-rnn.  [default: hmm]")
@click.option("--controller", metavar="NAME", help="cautious, probabilistic, agc or markov.  [default: cautious]")
@click.option("--calibration", type=PATH, help="The calibration.npz of an earlier run with labels.")
@options.overrides
@options.out
@options.report
def steer(out: Path, **arguments: Any) -> None:
    """Turn any decoder's scores into probabilities and gains.

    SCORES is a CSV file with a column per talker and a row per window. A column `attended` with talkers' names is
    used to calibrate and to score.
    """
    with progress_shown():
        options.require_present(arguments["scores"], arguments["calibration"])
        result = hearsim.steer(out=out, **arguments)
    summaries.steering(result.metrics)
    summaries.say(f"The probabilities and gains are in {out / 'attention.csv'}.")
    summaries.report(out)
    if result.metrics["calibration"] == "cross-validated":
        summaries.say(f"For scores without labels, use --calibration {out / 'calibration.npz'}.")


@main.command()
@click.argument("file", type=PATH)
def inspect(file: Path) -> None:
    """Show what hearsim finds in a file.

    FILE is a scene, a head, audio, EEG, a data set, a decoder or a calibration.
    """
    with progress_shown():
        found = hearsim.inspect(file)
    width = max(map(len, found))
    for label, text in found.items():
        summaries.say(f"{label:{width}}  {text}")


@main.command()
@click.argument("scene", type=PATH, required=False)
@options.decoder
@options.eeg_stream
@click.option("--mics", type=PATH, help="Take the audio from a recording.")
@click.option(
    "--input-device", metavar="NAME", help="Take the audio from a sound device: 'default', a name or a number."
)
@options.output_device
@options.talkers
@options.order
@options.audiogram
@options.full_scale
@click.option("--duration-s", type=click.FloatRange(min=0, min_open=True), help="Stop after this long.")
@options.wait
@options.overrides
@options.out
def live(out: Path, **arguments: Any) -> None:
    """Run the causal aid on EEG from Lab Streaming Layer.

    To try it with no amplifier, start `hearsim stream` in another terminal. Ctrl-C ends the run and keeps its record.
    """
    with progress_shown():
        result = hearsim.live(out=out, **arguments)
    summaries.shares(result.metrics)
    summaries.say(f"The record of {result.metrics['duration_s']:.1f} s is in {out}.")
    if not result.metrics["ended_cleanly"]:
        raise SystemExit(1)


@main.command()
@click.argument("protocol", type=PATH)
@click.option("--participant", required=True, metavar="ID", help="Such as P01. Its number decides the order.")
@click.option("--rehearse", is_flag=True, help="Let a simulated listener take part, with no device or stream.")
@options.eeg_stream
@options.output_device
@options.audiogram
@click.option("--full-scale-db-spl", type=float, help="The level of an RMS of 1.  [default: as for live]")
@options.wait
@options.out
@options.report
def experiment(out: Path, **arguments: Any) -> None:
    """Take a participant through a whole experiment.

    It prints the addresses of their page and of the experimenter's. The same command resumes a visit that was cut off.
    It exits with 1 while the visit is unfinished.
    """
    with progress_shown():
        options.require_present(arguments["protocol"])
        result = hearsim.experiment(out=out, on_ready=summaries.addresses, **arguments)
    summaries.visit(result.results, is_rehearsal=arguments["rehearse"])
    summaries.say(f"The records and tables are in {out}.")
    summaries.report(out)
    if not result.is_complete:
        summaries.say("The visit is unfinished. The same command goes on with it.")
        raise SystemExit(1)


@main.command()
@click.argument("scene", type=PATH, required=False)
@click.option("--name", default="hearsim-eeg", show_default=True, help="The stream's name.")
@options.overrides
def stream(**arguments: Any) -> None:
    """Stream a simulated listener's EEG, for `hearsim live` to read."""
    with progress_shown():
        hearsim.stream(**arguments)
