"""Adding noise to a noiseless circuit."""

import itertools
from typing import Any, NamedTuple

from codes.circuits.inspection import is_circuit, is_operation
from tncontract.support.options import check_choice, check_number

_NOT_NOISE = ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS")


def is_noiseless(source: Any) -> bool:
    if not is_circuit(source):
        return False
    return all(
        is_noiseless(item.body_copy())
        if hasattr(item, "repeat_count")
        else item.name in _NOT_NOISE or not any(item.gate_args_copy())
        for item in source
    )


class _Rules(NamedTuple):
    """These are a model's probabilities, in units of p."""

    one_qubit: float
    two_qubit: float
    reset: float
    misread: float
    after_measuring: float
    idle: float
    waiting: float  # added to that while other qubits are measured or reset
    has_products: bool  # whether it covers operations on Pauli products


MODELS = {
    "uniform": _Rules(1, 1, 1, 1, 0, 1, 0, has_products=True),
    "si1000": _Rules(1 / 10, 1, 2, 5, 1, 1 / 10, 2, has_products=False),  # arXiv:2302.02192
}


class _Layer(NamedTuple):
    """This is what has happened since the last ``TICK``."""

    busy: frozenset[int] = frozenset()
    collapsed: frozenset[int] = frozenset()  # measured or reset
    has_begun: bool = False  # whether the circuit has had any operation


def noisy_circuit(circuit: Any, p: float, model: str = "uniform") -> Any:
    """Add a model's noise to a noiseless ``stim.Circuit``, whose ``TICK`` divide it into layers.

    Repeat blocks, coordinates and tags are kept. Noise takes the tag of its gate, or of the
    ``TICK`` that ends the idling.

    Args:
        p: The error rate.
        model: With ``"uniform"``, each gate and each qubit that idles through a layer depolarizes
            with probability p, and each reset and measurement fails with it. ``"si1000"`` has p on
            two-qubit gates, p / 10 on others and on idling, 2p on resets, 5p on measurements and
            p after them, and 2p more on the qubits that wait for a measurement or a reset.

    Raises:
        ValueError: If the circuit has noise already, or a gate that the model does not cover.

    Examples:
        >>> import stim
        >>> print(noisy_circuit(stim.Circuit("H 0\\nTICK\\nM 0"), 0.001, "si1000"))
        H 0
        DEPOLARIZE1(0.0001) 0
        TICK
        M(0.005) 0
        DEPOLARIZE1(0.001) 0
    """
    if not is_circuit(circuit):
        raise TypeError(f"expected a stim.Circuit, got {type(circuit).__name__}")
    check_choice("noise of a circuit", model, MODELS)
    check_number(f"p of {model} noise", p, 0, min(3 / 4, 1 / MODELS[model].misread))
    if not is_noiseless(circuit):
        raise ValueError(
            f"the circuit is noisy already, so it cannot get {model} noise; give it as it is, or "
            "remove its noise with circuit.without_noise()"
        )
    if not circuit.num_ticks:
        raise ValueError(
            "the circuit has no TICK, so its idle noise is unknown; end each layer with one"
        )
    return _Adder(circuit, p, model, peels=False).block(circuit, _Layer())[0]


def with_uniform_noise(circuit: Any, p: float) -> Any:
    """Add the noise of a circuit for which no model is named. It needs no ``TICK``.

    The first pass of each repeat block is written out, since the ids of tasks depend on that.
    """
    return _Adder(circuit, p, "uniform", peels=True).block(circuit, _Layer())[0]


def _qubits_in(block: Any) -> set[int]:
    found: set[int] = set()
    for item in block:
        if hasattr(item, "repeat_count"):
            found |= _qubits_in(item.body_copy())
        elif item.name not in (*_NOT_NOISE, "MPAD"):
            found |= {target.qubit_value for target in item.targets_copy()} - {None}
    return found


class _Adder:
    def __init__(self, circuit: Any, p: float, model: str, peels: bool) -> None:
        self._p, self._model, self._rules, self._peels = p, model, MODELS[model], peels
        self._qubits = _qubits_in(circuit)

    def block(self, block: Any, layer: _Layer) -> tuple[Any, _Layer]:
        """Return a block with its noise, and the layer in which it ends."""
        import stim

        noisy = stim.Circuit()
        for item in block:
            if hasattr(item, "repeat_count"):
                layer = self._append_repeats(noisy, item, layer)
            elif item.name == "TICK":
                self._append_idling(noisy, item.tag, layer)
                noisy.append(item)
                layer = _Layer(has_begun=layer.has_begun)
            elif is_operation(item):
                layer = self._append_operation(noisy, item, layer)
            else:
                noisy.append(item)
        return noisy, layer

    def _append_repeats(self, noisy: Any, item: Any, layer: _Layer) -> _Layer:
        """Append a repeat block. Its first pass stands apart if that idles differently."""
        import stim

        (first, layer), count = self.block(item.body_copy(), layer), item.repeat_count
        later = self.block(item.body_copy(), layer)[0]
        if self._peels or first != later:
            noisy += first
            count -= 1
        if count == 1 < item.repeat_count:
            noisy += later
        elif count:
            noisy.append(stim.CircuitRepeatBlock(count, later, tag=item.tag))
        return layer

    def _append_idling(self, noisy: Any, tag: str, layer: _Layer) -> None:
        if layer.has_begun:
            self._append(
                noisy, "DEPOLARIZE1", sorted(self._qubits - layer.busy), self._rules.idle, tag
            )
        if layer.collapsed:
            waiting = sorted(self._qubits - layer.collapsed)
            self._append(noisy, "DEPOLARIZE1", waiting, self._rules.waiting, tag)

    def _append_operation(self, noisy: Any, item: Any, layer: _Layer) -> _Layer:
        import stim

        gate, rules = stim.gate_data(item.name), self._rules
        is_product = gate.takes_pauli_targets or (gate.is_two_qubit_gate and not gate.is_unitary)
        if is_product and not rules.has_products:
            raise ValueError(
                f"{self._model} noise does not cover {item.name}; write it with gates on one or "
                "two qubits and single-qubit measurements, or use uniform noise"
            )
        for groups in _runs(item.target_groups(), alone=gate.takes_pauli_targets):
            targets = list(itertools.chain(*groups))
            qubits = _qubits_of(targets)
            written = stim.target_combined_paulis(targets) if gate.takes_pauli_targets else targets
            misread = [self._p * rules.misread] * gate.produces_measurements
            noisy.append(item.name, written, misread, tag=item.tag)
            is_feedback = len(qubits) != len(targets)  # a change of frame, so its qubit idles
            qubits = [] if is_feedback else list(dict.fromkeys(qubits))
            if gate.is_reset:
                flip = "Z_ERROR" if item.name.endswith("X") else "X_ERROR"
                self._append(noisy, flip, qubits, rules.reset, item.tag)
            elif gate.produces_measurements:
                self._append(noisy, "DEPOLARIZE1", qubits, rules.after_measuring, item.tag)
            elif len(set(_qubits_of(groups[0]))) == 2:
                self._append(noisy, "DEPOLARIZE2", qubits, rules.two_qubit, item.tag)
            else:
                self._append(noisy, "DEPOLARIZE1", qubits, rules.one_qubit, item.tag)
            collapsed = layer.collapsed.union(() if gate.is_unitary else qubits)
            layer = _Layer(layer.busy.union(qubits), collapsed, has_begun=True)
        return layer

    def _append(self, noisy: Any, name: str, qubits: list[int], strength: float, tag: str) -> None:
        if qubits and strength:
            noisy.append(name, qubits, self._p * strength, tag=tag)


def _qubits_of(targets: list[Any]) -> list[int]:
    return [target.qubit_value for target in targets if target.qubit_value is not None]


def _runs(groups: list[list[Any]], alone: bool) -> list[list[list[Any]]]:
    """Cut an instruction's operations into runs that use no qubit twice. Feedback stands alone."""
    runs, used, is_open = list[list[list[Any]]](), set[int](), False
    for group in groups:
        qubits = _qubits_of(group)
        may_join = not alone and len(qubits) == len(group)
        if not (is_open and may_join and used.isdisjoint(qubits)):
            runs.append([])
            used = set()
        runs[-1].append(group)
        used, is_open = used.union(qubits), may_join
    return runs
