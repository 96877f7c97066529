"""The population: how the classes differ in other people, and what is made from that.

Once each person's covariances are recentered on their own mean, the classes differ in much the same
direction in everyone. A population stores each member's mean covariance per class and frequency
band (``members``), and is built from a study's recordings (``pooling``, ``trial_covariances``). Its
class differences are worked out for the participant's cap (``caps``, ``contrasts``). They serve as
a prior in training, as a decoder that needs no calibration (``uncalibrated``), and as a check that
left and right are not swapped (``wiring_check``). ``physionet.npz`` is the shipped population.
"""
