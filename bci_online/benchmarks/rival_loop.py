"""The online loop a careful user would write with mne-lsl and pyRiemann.

    python -m bci_online.benchmarks.rival_loop stream|inlet|echo STREAM_NAME DECODER

``stream`` uses ``StreamLSL`` as mne-lsl's decoding example does, polled every millisecond.
``inlet`` blocks on the low-level inlet, which is the quickest that mne-lsl allows.
``echo`` does the same but answers without decoding: what LSL itself costs.
"""

import sys
import time
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from bci_online.decoding.decoder import Decoder
from bci_online.outputs import outlets

Packets = Iterator[tuple[np.ndarray, np.ndarray]]


def _from_stream(name: str, size: int) -> Packets:
    from mne_lsl.stream import StreamLSL

    stream = StreamLSL(2, name=name).connect(acquisition_delay=0.001, timeout=30)
    while True:
        if (n_new := stream.n_new_samples) < size:
            time.sleep(0.0001)
            continue
        samples, stamps = stream.get_data(winsize=n_new / stream.info["sfreq"])
        yield samples.T, stamps


def _from_inlet(name: str, size: int) -> Packets:
    from mne_lsl.lsl import StreamInlet, resolve_streams

    inlet = StreamInlet(resolve_streams(timeout=30, name=name)[0])
    inlet.open_stream()
    while True:
        samples, stamps = inlet.pull_chunk(timeout=5, max_samples=size)
        if len(stamps):
            yield samples, stamps


def main(api: str, name: str, decoder_path: str) -> None:
    """Decode for ever, publishing as our own runs do."""
    from mne_lsl.lsl import StreamInfo, StreamOutlet

    decoder = Decoder.load(decoder_path)
    model, n_eeg = decoder.model, len(decoder.montage.channels)
    if api != "echo":
        from bci_online.benchmarks.stock import StockDecoder

        rival = StockDecoder(decoder.sfreq, model.references[0], model.classifier["means"], 0)
    source_id = outlets.outlet_id(outlets.PROBABILITIES, name)
    outlet = StreamOutlet(
        StreamInfo(outlets.PROBABILITIES, "Probabilities", 2, 0, "float64", source_id)
    )
    packets, even = _from_stream if api == "stream" else _from_inlet, np.full(2, 0.5)
    with threadpool_limits(1):
        for samples, stamps in packets(name, round(decoder.sfreq / 16)):
            proba: np.ndarray | None = even
            if api != "echo":
                x = samples.astype(float)
                proba = rival.step(x[:, :n_eeg], x[:, n_eeg:])
            if proba is not None:
                outlet.push_sample(proba, float(stamps[-1]))


if __name__ == "__main__":
    main(*sys.argv[1:])
