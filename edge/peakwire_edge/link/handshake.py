"""How the two ends of a TCP connection prove that they hold one key, without sending it.

Each gives the other a random challenge, and answers with an HMAC (RFC 2104) of its own role and both
challenges. So an answer is of no use on another connection, or to the other end.
"""

from hashlib import sha256

GREETING = b"peakwire"
CHALLENGE_BYTES = 16
PROOF_BYTES = 32
HOST, INSTRUMENT = b"host", b"instrument"
WELCOME, WRONG_KEY, BUSY = b"+", b"K", b"B"

_BLOCK_BYTES = 64


def proof(key: bytes, role: bytes, challenges: bytes) -> bytes:
    """HMAC-SHA-256, for which MicroPython has no module."""
    if len(key) > _BLOCK_BYTES:
        key = sha256(key).digest()
    key += bytes(_BLOCK_BYTES - len(key))
    inner = sha256(bytes(byte ^ 0x36 for byte in key) + role + challenges).digest()
    return sha256(bytes(byte ^ 0x5C for byte in key) + inner).digest()


def is_proof(answer: bytes, key: bytes, role: bytes, challenges: bytes) -> bool:
    """Digests are compared, so that the time this takes tells nothing of the right answer."""
    return sha256(answer).digest() == sha256(proof(key, role, challenges)).digest()
