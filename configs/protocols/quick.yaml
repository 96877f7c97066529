description: Feedback from the first trial, with a decoder that learns between runs
blocks:
  - check
  - rest: {seconds: 30}
  # The decoder starts from other people's data, and is trained again after every run.
  - learn
  - feedback
