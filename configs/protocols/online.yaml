description: What the command online does; feedback runs with a given decoder
blocks:
  - feedback: {instructions: false, propose: false}
