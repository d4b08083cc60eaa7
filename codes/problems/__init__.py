"""What decoders see: a code under noise or an error model, as one `DecodingProblem`."""
