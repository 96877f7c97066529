"""The online loop that a careful user would write with mne-lsl and pyRiemann.

It is the baseline of the latency benchmark, which starts it in one of three modes::

    python -m bci_online.benchmarks.baseline_loop stream|inlet|echo STREAM_NAME DECODER

``stream`` uses ``StreamLSL`` as mne-lsl's decoding example does, polled every millisecond.
``inlet`` blocks on the low-level inlet, which is the quickest that mne-lsl allows.
``echo`` does the same but answers without decoding, which shows what LSL itself costs.
"""

import sys
import time
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from bci_online.decoding.decoder import Decoder
from bci_online.outputs import outlets

Packets = Iterator[tuple[np.ndarray, np.ndarray]]
"""Pairs of ``(n_times, n_channels)`` samples and their ``(n_times,)`` timestamps."""


def _poll_stream(name: str, size: int) -> Packets:
    """Yield what ``StreamLSL`` has buffered, whenever that is ``size`` samples or more."""
    from mne_lsl.stream import StreamLSL

    stream = StreamLSL(2, name=name).connect(acquisition_delay=0.001, timeout=30)
    while True:
        n_new = stream.n_new_samples
        if n_new < size:
            time.sleep(0.0001)
            continue
        samples, stamps = stream.get_data(winsize=n_new / stream.info["sfreq"])
        yield samples.T, stamps


def _block_on_inlet(name: str, size: int) -> Packets:
    """Yield ``size`` samples at a time, as soon as the inlet has them."""
    from mne_lsl.lsl import StreamInlet, resolve_streams

    inlet = StreamInlet(resolve_streams(timeout=30, name=name)[0])
    inlet.open_stream()
    while True:
        samples, stamps = inlet.pull_chunk(timeout=5, max_samples=size)
        if len(stamps):
            yield samples, stamps


def main(mode: str, name: str, decoder_path: str) -> None:
    """Decode until the process is ended, and publish the probabilities as our own runs do.

    Parameters
    ----------
    mode : {"stream", "inlet", "echo"}
        How to read the EEG, and whether to decode it.
    name : str
        The name of the LSL stream, whose channels are the decoder's EEG and then the EOG.
    decoder_path : str
        The file of a two-class decoder that was trained with the recipe ``paper``.
    """
    from mne_lsl.lsl import StreamInfo, StreamOutlet

    decoder = Decoder.load(decoder_path)
    n_eeg = len(decoder.montage.channels)
    baseline = None
    if mode != "echo":
        from bci_online.benchmarks.stock import StockDecoder

        model = decoder.model
        baseline = StockDecoder(decoder.sfreq, model.references[0], model.classifier["means"], 0)
    source_id = outlets.outlet_id(outlets.PROBABILITIES, name)
    outlet = StreamOutlet(
        StreamInfo(outlets.PROBABILITIES, "Probabilities", 2, 0, "float64", source_id)
    )
    read_packets = _poll_stream if mode == "stream" else _block_on_inlet
    uniform = np.full(2, 0.5)
    with threadpool_limits(1):
        for samples, stamps in read_packets(name, round(decoder.sfreq / 16)):
            probabilities: np.ndarray | None = uniform
            if baseline is not None:
                packet = samples.astype(float)
                probabilities = baseline.step(packet[:, :n_eeg], packet[:, n_eeg:])
            if probabilities is not None:
                outlet.push_sample(probabilities, float(stamps[-1]))


if __name__ == "__main__":
    main(*sys.argv[1:])
