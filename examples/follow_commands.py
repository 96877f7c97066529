"""Print each command of a feedback run, as a robot or a stimulator would act on it.

A command is the class that the BCI has decided on, such as "left". Every real-time run sends its
commands on the Lab Streaming Layer (LSL) stream ``bci-online-commands``.
"""

import pylsl

MAX_AGE_S = 0.5
"""A command that is older than this on arrival is ignored."""

print("Waiting for a run…", flush=True)
stream = pylsl.resolve_byprop("name", "bci-online-commands")[0]
inlet = pylsl.StreamInlet(stream, processing_flags=pylsl.proc_clocksync)
inlet.open_stream()
inlet.time_correction()  # the first estimate takes a moment, which must not delay a command
print("Connected.", flush=True)
while True:
    sample, timestamp = inlet.pull_sample(timeout=1.0)
    # The timestamp is that of the deciding EEG sample, so a delayed command can be ignored.
    if sample is not None and pylsl.local_clock() - timestamp < MAX_AGE_S:
        name, code = sample
        print(f"{name} ({code})", flush=True)
