"""What a fit chose, for people to read."""

from dataclasses import dataclass, field, replace

from varifill.models.ensemble import Ensemble
from varifill.models.exact import Exact


@dataclass(frozen=True)
class Choice:
    """The settings that the held-out cells led to. Each of the first five is an argument of the imputer.

    Attributes
    ----------
    kernel : "polynomial" if a variety was confirmed, else "gaussian" if that kernel is used, else "none".
    degree : of the variety.
    width, smoothing : of the Gaussian kernel with the largest weight.
    components : the size of the largest mixture in use.
    exact_share : the share of held-out cells that the variety pinned down.
    weights : each predictor's weight in the other fills, averaged over the columns.
    near_degree : of a variety that the rows lie near, if one sharpens those fills.
    power_law : whether the exact variety is linear in the logarithms, rather than in the values.
    """

    kernel: str = "none"
    degree: int | None = None
    width: float | None = None
    smoothing: float | None = None
    components: int | None = None
    exact_share: float = 0.0
    weights: dict[str, float] = field(default_factory=dict)
    near_degree: int | None = None
    power_law: bool = False

    @classmethod
    def of(
        cls, ensemble: Ensemble, exact: Exact | None, exact_share: float, near_degree: int | None
    ) -> "Choice":
        shares = ensemble.weights.mean(axis=1)
        sizes = [size for grove in ensemble.groves for size in grove.sizes]
        weights: dict[str, float] = {}
        for index, share in enumerate(shares.tolist()):
            name = "Gaussian kernel"
            if index < len(sizes):
                name = f"mixture of {sizes[index]}" if sizes[index] > 1 else "linear"
            weights[name] = weights.get(name, 0.0) + share
        kernel, width, smoothing = "none", None, None
        if ensemble.local:
            squared, smoothing = ensemble.local.scales[shares[len(sizes) :].argmax()].tolist()
            kernel, width = "gaussian", squared**0.5
        degree = exact.variety.degree if exact else None
        kernel = "polynomial" if exact else kernel
        found = cls(kernel, degree, width, smoothing, max(sizes), float(exact_share), weights, near_degree)
        return replace(found, power_law=bool(exact and exact.logarithmic))

    @property
    def exact(self) -> bool:
        return self.degree is not None

    def describe(self) -> str:
        ranked = sorted(self.weights.items(), key=lambda item: -item[1])
        blend = ", ".join(f"{share:.0%} {name}" for name, share in ranked if share >= 0.05)
        if self.exact:
            law = "power law" if self.power_law else f"variety of degree {self.degree}"
            return f"an exact {law} for {self.exact_share:.0%} of gaps; else {blend}."
        if self.near_degree:
            return f"{blend}; sharpened by a nearby variety of degree {self.near_degree}."
        return f"{blend}." if blend else "too few values to test one."
