"""What other people's recordings say about the classes, and the decoders made from that."""
