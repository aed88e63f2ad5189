"""A measurement beside its reference and its target."""

from typing import NamedTuple


class Result(NamedTuple):
    measure: str
    ours: str
    reference: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None

    def line(self):
        verdict = {None: "", True: "met", False: "MISSED"}[self.met]
        return (
            f"{self.measure:44} {self.ours:>11}  {self.reference:32} {self.ratio:>7}  "
            f"{self.target:14} {verdict}"
        ).rstrip()


HEADING = Result("measure", "driftbell", "reference", "ratio", "target")


def compared(measure, ours, unit, name, theirs, *, most=None, least=None):
    """The ratio is ours over theirs, and the target is on the ratio."""
    ratio = ours / theirs
    target = " to ".join(f"{bound:.3g}" for bound in (least, most) if bound is not None)
    if target and None in (least, most):
        target = f"at {'most' if least is None else 'least'} {target}"
    met = (least or 0) <= ratio <= (most or ratio) if target else None
    shown = amount(ours, unit), f"{amount(theirs, unit)} {name}"
    return Result(measure, *shown, f"{ratio:.2f}", target, met)


def limited(measure, ours, unit, most):
    return Result(measure, amount(ours, unit), target=f"at most {most:g} {unit}", met=ours <= most)


def amount(value, unit):
    digits = f"{value:,.0f}" if abs(value) >= 100 or value == int(value) else f"{value:.3g}"
    return f"{digits} {unit}".rstrip()
