description: Any amplifier whose LSL stream has type EEG and 10-20 labels
source: lsl
