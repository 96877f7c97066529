description: A minute of sitting still, blinking, clenching and closed eyes, which tests the rig
blocks:
  - rig_test
