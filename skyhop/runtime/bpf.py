"""Classic BPF, which needs no compiler and no privilege. A jump names the label that it goes to."""

import socket
import struct
from array import array
from collections.abc import Sequence
from typing import NamedTuple

LOAD_WORD, LOAD_HALF, LOAD_BYTE = 0x20, 0x28, 0x30  # from the packet at offset k, big-endian
LOAD_WORD_AFTER_X, LOAD_HALF_AFTER_X, LOAD_BYTE_AFTER_X = 0x40, 0x48, 0x50
LOAD_CONSTANT, LOAD_STORED, LOAD_LENGTH, STORE = 0x00, 0x60, 0x80, 0x02
X_CONSTANT, A_TO_X, X_IP_HEADER_LENGTH = 0x01, 0x07, 0xB1
SUBTRACT, AND, SHIFT_RIGHT, SHIFT_RIGHT_BY_X = 0x14, 0x54, 0x74, 0x7C
IF_EQUAL, IF_AT_LEAST, IF_ANY_BIT, RETURN = 0x15, 0x35, 0x45, 0x06
JUMP = 0x05  # the only one that goes past 255 steps
MULTIPLY, RETURN_RESULT = 0x24, 0x16
INTERFACE_INDEX, RANDOM = 0xFFFFF008, 0xFFFFF038  # offsets at which the kernel supplies a value
ETHERTYPE, IP_HEADER, IP_PROTOCOL, IP_SOURCE = 12, 14, 23, 26  # offsets in an Ethernet frame
IPV4, ARP = 0x0800, 0x0806
TC_PASS, TC_DROP, TC_NEXT_FILTER = 0, 2, 0xFFFFFFFF
_SO_ATTACH_FILTER = 26
_INSTRUCTION = struct.Struct("HBBI")


class Step(NamedTuple):
    """A jump with no label for an outcome goes on to the next step. A label may be used again."""

    code: int
    k: int | str  # text only for tc, as a placeholder that the caller fills in
    then: str = ""
    otherwise: str = ""


Program = Sequence[Step | str]  # a string labels the step after it


def assemble(program: Program) -> list[tuple[int, int, int, int | str]]:
    steps: list[tuple[int, int, int, int | str]] = []
    left: dict[str, int] = {}  # for each label, the steps from it to the end
    for step in reversed(program):
        if isinstance(step, str):
            left[step] = len(steps)
        else:
            then = len(steps) - left[step.then] if step.then else 0
            otherwise = len(steps) - left[step.otherwise] if step.otherwise else 0
            steps.append((JUMP, 0, 0, then) if step.code == JUMP else (step.code, then, otherwise, step.k))
    return steps[::-1]


def bytecode(program: Program) -> str:
    """As tc takes it."""
    steps = assemble(program)
    return ",".join([str(len(steps)), *(" ".join(map(str, step)) for step in steps)])


def machine_code(program: Program) -> bytes:
    """Jumps are relative, so the code of two programs can be joined. A label may end the first."""
    return b"".join([_INSTRUCTION.pack(*step) for step in assemble(program)])


def attach(sock: socket.socket, program: Program | bytes) -> None:
    """The socket then gets as many bytes of each packet as the program returns."""
    code = program if isinstance(program, bytes) else machine_code(program)
    in_memory = array("B", code)
    length_and_address = struct.pack("HP", len(code) // _INSTRUCTION.size, in_memory.buffer_info()[0])
    sock.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, length_and_address)
