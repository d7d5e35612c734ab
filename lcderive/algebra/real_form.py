"""Sums of complex exponentials written with sines and cosines. Every generator but i is taken as real."""

import sympy as sp

from lcderive.algebra.exp_sum import ExpSum
from lcderive.algebra.normal_form import Algebra
from lcderive.algebra.ratio import Ratio


def real_and_imaginary(value: Ratio, algebra: Algebra) -> tuple[Ratio, Ratio]:
    i, reduced = algebra.elementary.i, algebra.relations.reduced_ratio
    (index,) = i.generators()
    if index not in value.generators():
        return value, algebra.ring.zero
    conjugate = value.denominator.at(index, -i)
    top, size = reduced(value.numerator * conjugate), reduced(value.denominator * conjugate)
    return top.at(index, 0) / size, top.derivative(index) / size


def real_part(value: ExpSum, algebra: Algebra) -> sp.Expr:
    zero = algebra.ring.zero
    waves: dict[tuple[Ratio, Ratio], tuple[Ratio, Ratio]] = {}
    for exponent, coefficient in value:
        (growth, angle), (real, imaginary) = (real_and_imaginary(part, algebra) for part in (exponent, coefficient))
        if angle and angle.parts[0].leading_coefficient() < 0:
            angle, imaginary = -angle, -imaginary
        cosine, sine = waves.get((growth, angle), (zero, zero))
        waves[growth, angle] = cosine + real, sine - imaginary
    write = algebra.write
    return sp.Add(
        *(
            sp.exp(write(growth)) * (write(cosine) * sp.cos(write(angle)) + write(sine) * sp.sin(write(angle)))
            for (growth, angle), (cosine, sine) in waves.items()
        )
    )
