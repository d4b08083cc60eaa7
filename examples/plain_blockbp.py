"""The blockBP of Kaufmann and Arad (arXiv:2402.04834) in plain numpy, to be read and changed.

It computes the same numbers as `FusedBlockBPContractor`. To decode with it:

    tncontract simulate -d 5 -p 0.1 --decoder examples/plain_blockbp.py:PlainBlockBP:block_size=3
"""

from dataclasses import dataclass

import numpy as np

from tncontract import Contraction, Contractor, GridNetwork

STEPS = [(-1, 0), (0, 1), (1, 0), (0, -1)]  # to the neighbour on each leg: up, right, down, left


def fuse(rows):
    """Contract a rectangle of tensors into one, whose four legs are the rectangle's sides."""

    def beside(a, b):
        t = np.einsum("uxdl,vrex->uvrdel", a, b)
        return t.reshape(a.shape[0] * b.shape[0], b.shape[1], -1, a.shape[3])

    def above(a, b):
        t = np.einsum("urxl,xsdm->ursdlm", a, b)
        return t.reshape(a.shape[0], a.shape[1] * b.shape[1], b.shape[2], -1)

    def chain(join, tensors):
        return tensors[0] if len(tensors) == 1 else join(chain(join, tensors[:-1]), tensors[-1])

    return chain(above, [chain(beside, row) for row in rows])


def unit(vector):
    return vector / np.linalg.norm(vector)


def projector(vector):
    return np.outer(vector, vector.conj())


@dataclass(frozen=True)
class PlainBlockBP(Contractor):
    network_type = GridNetwork

    block_size: int = 2  # k
    max_iter: int = 20
    tol: float = 1e-4  # delta_0
    trust_tol: float = 1e-2  # delta_1
    damping: float = 0.1  # eta

    def contract(self, network):
        if not isinstance(network, GridNetwork):
            raise ValueError("PlainBlockBP needs a GridNetwork")
        # Each tensor's scale is set aside as a logarithm, so that nothing overflows.
        scales = np.array([[abs(tensor).max() for tensor in row] for row in network.rows])
        if not scales.all():
            return Contraction(-np.inf)
        rows = [[t / s for t, s in zip(*pair)] for pair in zip(network.rows, scales)]

        # Partition the network into k x k blocks.
        k = self.block_size
        blocks = {
            (r // k, c // k): fuse([row[c : c + k] for row in rows[r : r + k]])
            for r in range(0, network.shape[0], k)
            for c in range(0, network.shape[1], k)
        }
        # An edge is (sender, its leg, receiver, its leg). `into[v][leg]` is the message to v.
        edges = [
            (u, leg, v, (leg + 2) % 4)
            for u in blocks
            for leg, (down, right) in enumerate(STEPS)
            if (v := (u[0] + down, u[1] + right)) in blocks
        ]
        into = {v: [unit(np.ones(size)) for size in block.shape] for v, block in blocks.items()}
        delta, rounds = self.iterate(blocks, edges, into) if edges else (0.0, 0)

        # Lemma 1: Z = prod_v Tr(T_v prod_u m_{u->v}) / prod_{uv} Tr(m_{u->v} m_{v->u})
        traces = [np.einsum("urdl,u,r,d,l", block, *into[v]) for v, block in blocks.items()]
        overlaps = [into[v][back] @ into[u][leg] for u, leg, v, back in edges if u < v]
        if not (all(traces) and all(overlaps)):
            return Contraction(-np.inf, converged=False, residual=np.inf, log_error=np.inf)
        return Contraction(
            log_abs=np.log(scales).sum()
            + np.log(np.abs(traces)).sum()
            - np.log(np.abs(overlaps)).sum(),
            phase=(np.prod(np.sign(traces)) / np.prod(np.sign(overlaps))).item(),
            converged=bool(delta < self.trust_tol),
            residual=delta,
            iterations=rounds,
            log_error=np.inf if edges else 0.0,  # nothing here measures what BP leaves out
        )

    def iterate(self, blocks, edges, into):
        """The loop of Algorithm 1. It changes the messages, and returns Delta and the rounds."""
        changes = dict.fromkeys(edges, np.inf)
        for turn in range(self.max_iter):
            for edge in edges:
                u, leg, v, back = edge
                if sum(u) % 2 != turn % 2:  # the black and the white blocks take turns
                    continue
                # The BP equation: m_{u->v} = Tr(T_u times the messages to u from all but v)
                others = [x for i in range(4) if i != leg for x in (into[u][i], [i])]
                new, old = np.einsum(blocks[u], range(4), *others, [leg]), into[v][back]
                # Normalise, turn the phase to the old message's, and damp.
                new = unit(new) * (np.sign(np.vdot(new, old)) or 1) if new.any() else old
                into[v][back] = unit((1 - self.damping) * new + self.damping * old)
                changes[edge] = np.linalg.norm(projector(into[v][back]) - projector(old)) ** 2
            delta = float(np.sqrt(sum(changes.values())) / len(edges))
            if delta < self.tol:
                break
        return delta, turn + 1
