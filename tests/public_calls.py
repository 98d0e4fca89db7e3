"""One call of every public function and method that can run long, and the names of all the others."""

from pathlib import Path

from sage.all import QQ

import sage_diffres as sd

EXAMPLES = Path(__file__).parent.parent / "examples"
MODEL = EXAMPLES / "benchmarks" / "models" / "sir.txt"
ESTIMATED = "k_basal", "k_on", "k_off", "k_syn", "k_deg", "scale"
PRODUCT = "x' = a - b*x; z' = c - d*z; y = (x + p)*(z + q)"


def calls():
    """Map each name to a fresh callable and its arguments."""
    R = sd.DifferentialPolynomialRing(QQ["a"], "x, y, u")
    x, y, u = R.gens()
    f, g = R("a*x'^2 - y^2*x"), R("x*y")
    A, B = (R.operator_ring()(text) for text in ("D^2 + x", "y*D - 1"))
    S, relation = R.system("x = u''; y = u'", "u"), "x - y'"
    G = sd.generic_system([1, 1], [1, 1])
    Y = sd.DifferentialPolynomialRing(QQ, "y")
    C = Y.characteristic_set("y'^2 = 4*y")
    form = C.chow_form()
    M, problem = sd.ODEModel("x' = a*x^2; y = x"), sd.read_petab(EXAMPLES / "petab")
    P = sd.DifferentialPolynomialRing(QQ, "u", variables="x, t")
    s, c = QQ["s, c"].gens()
    pair = [s**2 + c, s - 2], [s]
    T, matrix = sd.MixedSubdivision(*pair), S.resultant_matrix("sparse")
    V = sd.DifferentialOperatorRing(QQ["x"].fraction_field(), "D", {"x": 1})
    L, commuting = V("D^2 - 2/x^2"), V("D^3 - 3/x^2*D + 3/x^3")
    W = sd.DifferencePolynomialRing(QQ["a"], "x, y")
    p, q = W("a*x(n+1)^2 - y^2*x"), W("x*y")
    steps, recurrence = "x(n+1) = a*x(n)", sd.DiscreteModel("x(n+1) = a*x(n); y(n) = x(n)^2")
    groups = [
        (sd, "DifferenceSystem Recurrences", W, steps),
        (sd, "DiscreteModel", steps),
        (W, "system characteristic_set", steps),
        (p, "text shift symbolic sympy degree factor is_irreducible is_linear"),
        (p, "monomial_coefficients monomials coefficients"),
        (p, "partial_derivative coefficient", "x"),
        (p, "subs substitute evaluate", {"x": "y"}),
        (p, "divides gcd", q),
        (p / q, "text shift symbolic sympy numerator denominator"),
        (p / q, "partial_derivative", "x"),
        (p / q, "subs substitute evaluate", {"x": "y"}),
        (W.system([steps, "y = x^2"], "x"), "eliminant eliminate linear_recurrence"),
        (W.characteristic_set(steps), "reduce", "x(n+2)"),
        (recurrence, "equations system input_output_equations"),
        (recurrence, "identifiability identifiable_functions scalings number_of_solutions"),
        (recurrence, "experiments_needed parameters_to_fix state_to_measure"),
        (recurrence, "equivalent_parameters", {"a": 2}),
        (recurrence, "state_equation linear_recurrence", "x"),
        (recurrence, "simulate plot", 3, {"a": 2, "x": 1}),
        (recurrence, "from_file", EXAMPLES / "fishery.txt"),
        (L, "almost_commuting gelfand_dickey_flows centralizer symmetric_power", 3),
        (L, "spectral_curve spectral_factor symmetric_product", commuting),
        (G, "sparse_resultant"),
        (f, "integrate"),
        (sd, "DifferentialSystem", R, "x = u'"),
        (sd, "CharacteristicSet", R, "x' = y"),
        (sd, "ODEModel", "x' = x"),
        (sd, "MixedSubdivision sparse_resultant macaulay_resultant macaulay_matrix", *pair),
        (sd, "generic_system", [1, 1], [1, 1]),
        (sd, "generic_linear_system", [[[1]], [[0]]]),
        (sd, "chow_generic_point", form),
        (sd, "chow_characteristic_set from_chow_form", form, Y),
        (R, "system characteristic_set", "x' = y"),
        (f, "text derivative symbolic sympy polynomial degree factor is_irreducible is_linear"),
        (f, "monomial_coefficients monomials coefficients"),
        (f, "partial_derivative coefficient", x),
        (f, "subs substitute evaluate", {x: y}),
        (f, "divides gcd", g),
        (x - u[1], "resultant", y - u, u),
        (f / g, "text derivative symbolic sympy numerator denominator"),
        (f / g, "partial_derivative", x),
        (f / g, "subs substitute evaluate", {x: y}),
        (A, "monic adjoint"),
        (A, "commutator resultant resultant_cofactors subresultants sylvester_matrix", B),
        (A, "right_quo_rem right_gcd right_xgcd right_lcm", B),
        (A, "left_quo_rem left_gcd left_xgcd left_lcm", B),
        (matrix, "determinant rank"),
        (S, "eliminant eliminate decompose dimension certificate linear_characteristic_set"),
        (S, "rank syzygies relations principal_matrix super_essential_subsystems"),
        (S, "homogeneous_resultant homogeneous_resultant_matrix"),
        (S, "perturbation perturbed perturbed_resultant implicitize"),
        (S, "id_content id_primitive_part co_order", relation),
        (G, "prolongation resultant resultant_matrix main_monomials mixed_subdivision"),
        (G, "resultant_at", {"a0": 1}),
        (S, "factor_in_ideal", relation),
        (Y.characteristic_set("y^2 = 2"), "is_prime"),
        (C, "ideal_order dimension_polynomial chow_form"),
        (C, "reduce normal_form", "y''"),
        (C, "prolongation", 2),
        (C, "change_ranking", "elimination"),
        (C, "chow_search", 1),
        (C, "is_chow_form", form),
        (M, "input_output_equations characteristic_set monic_coefficients"),
        (sd.ODEModel(PRODUCT), "compact_equations"),
        (sd.ODEModel(PRODUCT).compact_equations(), "expand"),
        (sd.ODEModel("x' = a/x"), "equations"),
        (sd.ODEModel("x' = a/x"), "system"),
        (M, "state_equation reduce lie_derivative", "x"),
        (M, "series_solution", {"x": 1, "a": 2}),
        (M, "identifiability identifiable_functions experiments_needed reparametrize"),
        (M, "parameters_to_fix state_to_measure number_of_solutions scalings"),
        (M, "equivalent_parameters", {"a": 2}),
        (M, "specialize", {"a": 2}),
        (sd.ODEModel("x' = a*x; at t = 1: a = b"), "phases"),
        (sd, "read_petab", EXAMPLES / "petab"),
        (problem, "simulate plot identifiability identifiable_functions experiments_needed"),
        (problem, "parameters_to_fix state_to_measure scalings"),
        (problem, "number_of_solutions", "scale"),
        (problem, "equivalent_parameters", dict.fromkeys(ESTIMATED, 2), "scale"),
        (M, "from_file", MODEL),
        (M, "from_sbml", EXAMPLES / "dose.xml"),
        (M, "simulate", [1], {"x": 1, "a": -1}),
        (M, "plot", 1, {"x": 1, "a": -1}),
        (sd.UncompletedSet(P.characteristic_set("u_x"), "u_x", P.ranking()), "complete"),
        (T, "matrix degenerate_points"),
        (sd.MixedSubdivision([s + c + 1, s * c + 1, s - c]), "plot"),
    ]
    return {
        public_name(owner, name): (getattr(owner, name), arguments)
        for owner, names, *arguments in groups
        for name in names.split()
    }


def public_name(owner, name):
    classes = [key for key in sd.__all__ if isinstance(getattr(sd, key), type)]
    found = [key for key in classes if isinstance(owner, getattr(sd, key))]
    return ".".join([*found[-1:], name])


# These look something up, or take time at most linear in what is already stored.
QUICK = {
    "CharacteristicSet": "chow_degree_bound dimension jacobi_number leaders order parametric_set "
    "polynomials ranking ring ritt_number",
    "CompactEquations": "definitions equations",
    "DifferenceFraction": "additive_order effective_order order variables",
    "DifferenceFractionField": "characteristic construction gen gens index ngens ring some_elements",
    "DifferencePolynomial": "additive_order constant_coefficient effective_order is_unit leader "
    "number_of_terms order variables",
    "DifferencePolynomialRing": "change_ring characteristic construction fraction_field gen gens "
    "index is_field ngens random_element ranking some_elements",
    "DifferenceSystem": "equations inequations ring unknowns",
    "DiscreteModel": "added_variables initial_values inputs outputs parameters ring states",
    "Recurrences": "conditions leaders nonzero polynomials ranking ring start",
    "DifferentialFraction": "additive_order order variables",
    "DifferentialFractionField": "characteristic construction derivation gen gens ngens ring "
    "some_elements",
    "DifferentialOperator": "degree is_unit leading_coefficient list order ore_polynomial "
    "polynomial",
    "DifferentialOperatorRing": "change_ring characteristic construction gen gens is_commutative "
    "ngens ore_ring random_element some_elements",
    "DifferentialPolynomial": "additive_order constant_coefficient is_unit number_of_terms "
    "operator order variables",
    "DifferentialPolynomialRing": "change_ring characteristic construction derivation "
    "fraction_field gen gens independent_variables is_field jacobi_number ngens operator_ring random_element ranking "
    "ritt_number some_elements",
    "DifferentialSystem": "equations gamma gammas inequations is_differentially_essential "
    "is_irredundant is_linear is_super_essential leading_matrix operator_matrix order_bounds "
    "essential_subsystem is_laurent_essential jacobi_bounds support_matrix "
    "orders ring super_essential_subsystem symbol_matrix unknowns",
    "Experiment": "events outputs steady times values",
    "IdentifiabilityReport": "reason",
    "LabelledMatrix": "column_labels row_labels",
    "MixedSubdivision": "cells delta lattice_points lifting mixed_volume mixed_volumes "
    "newton_polytopes optimum row_content supports",
    "ODEModel": "added_variables initial_values inputs nominal_values outputs "
    "parameters ring states",
    "PEtabProblem": "estimated_parameters experiments model noise_parameters",
    "UncompletedSet": "polynomials",
    "Ranking": "blocks initial is_autoreduced is_reduced key leader rank separant",
}
