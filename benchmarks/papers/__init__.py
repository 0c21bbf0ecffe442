"""Each paper's protocol, run on our implementation of its method and on Leakcore's best."""
