"""Complex scalars, which are sums and products of real ones and of the imaginary unit."""

from functools import reduce
from operator import mul

from trefftzframe.forms.scalars import ONE, ZERO, Scalar, apply, fold, leaf, number
from trefftzframe.runtime.errors import InputError

UNIT = leaf("i", None)


def parts(value: Scalar) -> tuple[Scalar, Scalar]:
    """The real and the imaginary part."""

    def rule(node: Scalar, *operands: tuple[Scalar, Scalar]) -> tuple[Scalar, Scalar]:
        if not node.imaginary or node is UNIT:
            return (ZERO, ONE) if node is UNIT else (node, ZERO)
        (a, b), (c, d) = operands
        return (a + c, b + d) if node.kind == "add" else (a * c - b * d, a * d + b * c)

    return fold([value], rule)[0] if value.imaginary else (value, ZERO)


def conjugate(value: Scalar) -> Scalar:
    """The complex conjugate."""
    real, imaginary = parts(value)
    return real - UNIT * imaginary


def applied(kind: str, *operands: Scalar) -> Scalar:
    """As :func:`apply`, for operands that may be complex."""
    real, imaginary = zip(*map(parts, operands), strict=True)
    if all(part is ZERO for part in imaginary):
        return apply(kind, *real)
    value, exponent = operands[0], operands[-1]
    if kind in ("abs", "reciprocal"):
        square = apply("power", real[0], number(2)) + apply("power", imaginary[0], number(2))
        if kind == "abs":
            return apply("power", square, number(0.5))
        return conjugate(value) * apply("reciprocal", square)
    if kind == "power" and exponent.kind == "number" and exponent.data.is_integer():
        base = value if exponent.data >= 0 else applied("reciprocal", value)
        return reduce(mul, [base] * int(abs(exponent.data)), ONE)
    raise InputError(
        f"the {kind} of a complex value is no part of the language, which has their sums, "
        "products, quotients, whole powers and abs: take c.real or c.imag, or give it as data"
    )
