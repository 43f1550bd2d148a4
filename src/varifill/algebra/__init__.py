"""The paper's algebra as tools: the lift, rank and sampling bounds, vanishing polynomials, generators."""

from varifill.algebra.bounds import minimum_entries, rank_bound, sampling_rate, suggest_degree, union_entries
from varifill.algebra.generators import union_of_subspaces, union_of_surfaces
from varifill.algebra.ideal import Equation, vanishing_ideal
from varifill.algebra.monomials import lift, lifted_dimension
from varifill.algebra.rank import lifted_rank

__all__ = [
    "Equation",
    "lift",
    "lifted_dimension",
    "lifted_rank",
    "minimum_entries",
    "rank_bound",
    "sampling_rate",
    "suggest_degree",
    "union_entries",
    "union_of_subspaces",
    "union_of_surfaces",
    "vanishing_ideal",
]
