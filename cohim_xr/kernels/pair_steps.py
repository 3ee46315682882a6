"""One step of the four-state recursions, for eight stretches of SNPs at once.

A message is a tuple of four vectors, one for each state: 00, 01, 10, 11. A matrix is a tuple of
four messages. A `mask` has a bit set for each lane in which a chromosome starts.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cohim_xr.kernels.jit import inlined
from cohim_xr.kernels.lanes import WIDTH, choose, load, splat, store

Message = tuple[Any, Any, Any, Any]
Matrix = tuple[Message, Message, Message, Message]

MESSAGE_SIZE = 4 * WIDTH


@inlined
def message_of(values: NDArray[np.float64]) -> Message:
    return splat(values[0]), splat(values[1]), splat(values[2]), splat(values[3])


@inlined
def matrix_of(rows: NDArray[np.float64]) -> Matrix:
    return message_of(rows[0]), message_of(rows[1]), message_of(rows[2]), message_of(rows[3])


@inlined
def load_message(array: NDArray[np.float64], at: int) -> Message:
    return (
        load(array, at),
        load(array, at + WIDTH),
        load(array, at + 2 * WIDTH),
        load(array, at + 3 * WIDTH),
    )


@inlined
def store_message(array: NDArray[np.float64], at: int, message: Message) -> None:
    store(array, at, message[0])
    store(array, at + WIDTH, message[1])
    store(array, at + 2 * WIDTH, message[2])
    store(array, at + 3 * WIDTH, message[3])


@inlined
def mass(message: Message) -> Any:
    return (message[0] + message[1]) + (message[2] + message[3])


@inlined
def dot(left: Message, right: Message) -> Any:
    return left[0] * right[0] + left[1] * right[1] + left[2] * right[2] + left[3] * right[3]


@inlined
def times(left: Message, right: Message) -> Message:
    return left[0] * right[0], left[1] * right[1], left[2] * right[2], left[3] * right[3]


@inlined
def scaled(message: Message, factor: Any) -> Message:
    return message[0] * factor, message[1] * factor, message[2] * factor, message[3] * factor


@inlined
def plus_scaled(base: Message, message: Message, factor: Any) -> Message:
    return (
        base[0] + message[0] * factor,
        base[1] + message[1] * factor,
        base[2] + message[2] * factor,
        base[3] + message[3] * factor,
    )


@inlined
def chosen(mask: int, where_set: Message, elsewhere: Message) -> Message:
    return (
        choose(mask, where_set[0], elsewhere[0]),
        choose(mask, where_set[1], elsewhere[1]),
        choose(mask, where_set[2], elsewhere[2]),
        choose(mask, where_set[3], elsewhere[3]),
    )


@inlined
def emission(first_ratio: Any, second_ratio: Any, scale: Any) -> Message:
    """Return each state's density, times `scale`, from the two studies' non-null densities."""
    first = first_ratio * scale
    return scale, second_ratio * scale, first, first * second_ratio


@inlined
def step_forward(alpha: Message, transition: Matrix, initial: Message, mask: int) -> Message:
    """Return the weight of each state at the next SNP, before its p-values are seen."""
    moved = scaled(transition[0], alpha[0])
    moved = plus_scaled(moved, transition[1], alpha[1])
    moved = plus_scaled(moved, transition[2], alpha[2])
    moved = plus_scaled(moved, transition[3], alpha[3])
    if mask:
        return chosen(mask, scaled(initial, mass(alpha)), moved)
    return moved


@inlined
def step_backward(ahead: Message, transition: Matrix, initial: Message, mask: int) -> Message:
    """Return beta at the previous SNP, from this one's beta times its emission."""
    moved = (
        dot(transition[0], ahead),
        dot(transition[1], ahead),
        dot(transition[2], ahead),
        dot(transition[3], ahead),
    )
    if mask:
        fresh = dot(initial, ahead)
        return chosen(mask, (fresh, fresh, fresh, fresh), moved)
    return moved
