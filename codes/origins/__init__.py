"""Tracing a model's faults back to a circuit's gates, measurements and lost qubits."""
