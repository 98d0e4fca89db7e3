"""Every public class in each of its variants, as commit 5aef7b1 stored it.

``data/release_5aef7b1.sobj`` maps each name to its own pickle. ``data/release_5aef7b1.json`` has
how each object printed, and what it answered. ``write`` made both, with that commit imported.
"""

import json
import pickle
import re
import shutil
import tempfile
from functools import partial
from pathlib import Path

from sage.all import QQ, ZZ, Infinity, NumberField, QuadraticField, latex, save

import sbml_files
from plain_results import plain

import sage_diffres as sd

EXAMPLES = Path(__file__).parent.parent / "examples"
STORED = Path(__file__).parent / "data" / "release_5aef7b1"
ORAL = "G' = -ka*G; A' = ka*G - ke*A; y = A/V; G(0) = 100; A(0) = 0"
PRODUCT = "x' = a - b*x; z' = c - d*z; y = (x + p)*(z + q)"


def elements(kind, ring, text, denominator):
    yield f"{kind} ring", ring
    yield f"{kind} field", ring.fraction_field()
    yield f"{kind} polynomial", ring(text)
    yield f"{kind} fraction", ring(text) / ring(denominator)
    yield f"{kind} zero", ring.zero()
    yield f"{kind} ranking", ring.ranking("elimination")


def ordinary_objects():
    Ring = sd.DifferentialPolynomialRing
    cubic = NumberField(QQ["s"]("s^3 - 2"), "c")
    yield from elements("integer", Ring(ZZ, "x, y"), "3*x' - y^2", "2*y")
    yield from elements("cubic", Ring(cubic, "x, y"), "c*x' - c^2*y", "y + c")
    yield from elements("Gaussian", Ring(QuadraticField(-1, "i")["a"], "x"), "i*x' - a", "x")
    rational = Ring(QQ["t, e"].fraction_field(), "x, y", {"t": 1, "e": "e"})
    yield from elements("exponential", rational, "e/t*x'' - y", "x + e")
    yield from elements("tower", Ring(Ring(QQ["a"], "p"), "x"), "p'*x' - a*p", "x")

    R = Ring(QQ["a"], "x, y, u")
    yield "ordinary system", R.system("x = u'/u; y = u^2; x != a", "u")
    yield "system without unknowns", R.system("x' = y")
    yield "number-field system", Ring(cubic, "x, u").system("x = c*u; u' = c*u", "u")
    yield "generic system", sd.generic_system([1, 1], [1, 1])
    yield "generic constants", sd.generic_system([1, 0], [1, 1], constant=True)
    yield "generic sparse system", sd.generic_system(supports=[["y*y'", "1"], ["y^2", "1"]])
    yield "generic linear system", sd.generic_linear_system([[[1]], [[0]]])
    general, singular = R.system("u = y'; u^2 = 4*y", "u").eliminate()
    yield "general component", general
    yield "singular component", singular
    yield "empty set", R.characteristic_set([])
    blocks = R.ranking("block", ["u", "y, x"])
    yield "set under blocks", R.characteristic_set("u = x'; y' = a*x", blocks)
    yield "number-field set", Ring(cubic, "x").characteristic_set("x' = c*x")
    yield "reduction", general.reduce("y''", certificate=True)
    C = Ring(QQ, "y").characteristic_set("y' = 4*y")
    yield "Chow form", C.chow_form()
    yield "Chow search", C.chow_search(2)
    linear = R.system("x = u''; y = a*u'", "u")
    yield "implicitization", linear.implicitize()
    yield "complete matrix", linear.resultant_matrix("complete")
    yield "Canny-Emiris matrix", sd.generic_system([1, 1], [1, 1]).resultant_matrix("canny_emiris")


def operator_objects():
    Ring = sd.DifferentialOperatorRing
    rings = {
        "constant": (Ring(QQ, "D"), "D^2 - 1/2"),
        "Weyl": (Ring(QQ["x"], "Dx", {"x": 1}), "Dx*x - x^2"),
        "number-field": (Ring(QuadraticField(2, "r"), "D"), "D^2 - r"),
        "differential": (sd.DifferentialPolynomialRing(QQ, "u").operator_ring(), "D^2 + u'"),
    }
    for kind, (ring, text) in rings.items():
        yield f"{kind} operator ring", ring
        yield f"{kind} operator", ring(text)
    W = Ring(QQ["x"].fraction_field(), "D", {"x": 1})
    L, B = W("-D^2 + 2/x^2"), W("D^3 - 3/x^2*D + 3/x^3")
    yield "zero operator", W.zero()
    yield "spectral factor", L.spectral_factor(B)
    yield "Sylvester matrix", L.sylvester_matrix(W("D - x"))


def partial_objects():
    P = sd.DifferentialPolynomialRing(QQ["nu"], "v, u", variables="x, t")
    yield from elements("partial", P, "x*u_xt - nu*v_t^2", "u_x + t")
    yield "ranking of variables", P.ranking("orderly", variables="t, x")
    yield "partial system", P.system("v_t = nu*v_xx; u*v = -2*nu*v_x; v != 0", "v")
    (C,) = P.system("v = u_x; v = u_t").decompose()
    yield "partial set", C
    yield "partial reduction", C.reduce("v_xt", certificate=True)
    yield "uncompleted set", sd.UncompletedSet(C, "u_x - u_t", sd.Ranking(P, ["u"]))
    long = sd.DifferentialPolynomialRing(QQ, "psi", variables="r, theta")
    yield "long variables", long("psi").derivative("r", "theta", 2)


def difference_objects():
    R = sd.DifferencePolynomialRing(QQ["a"], "x, y")
    yield from elements("difference", R, "n*x(n+1)^2 - a*y(n-1)", "y(n+2) + n")
    other = sd.DifferencePolynomialRing(QQ["a"].fraction_field(), "x", "t")
    yield from elements("rational difference", other, "x(t+1)/a - t", "x(t)")
    yield "difference system", R.system("x(n+1) = a*x(n); y(n) = x(n)^2; x(n) != 0", "x")
    C = R.characteristic_set("x(n+1) = a*x(n) + 1")
    yield "recurrences", C
    yield "difference reduction", C.reduce("x(n+2)", certificate=True)
    yield "late recurrences", R.system("x(n+1) = x(n)/n; y(n) = x(n)^2", "x").eliminate()[0]
    yield "recurrences with poles", R.system("x(n+1) = x/(a + x); y = 2*x", "x").eliminate()[0]
    alternating = R.system("x(n)*x(n+1) = 0; x(n) + x(n+1) = 1; y(n) = 2*x(n) - 1", "x")
    yield "recurrences with zero divisors", alternating.eliminate()[0]


def polyhedral_objects():
    a, x, y = QQ["a, x, y"].gens()
    triple = [x + y + a, x * y + 1, x - y]
    segments = [[(0,), (2,)], [(0,), (1,)]]
    yield "subdivision", sd.MixedSubdivision(triple, [x, y])
    yield "seeded subdivision", sd.MixedSubdivision(triple, [x, y], seed=3)
    yield "lifted supports", sd.MixedSubdivision(segments, lifting=[[3], [1]], delta=[QQ(1) / 2])
    yield "subdivision of a system", sd.generic_system([1, 1], [1, 1]).mixed_subdivision()
    yield "cell", sd.MixedSubdivision(triple, [x, y]).cells()[-1]
    yield "subdivision's matrix", sd.MixedSubdivision(triple, [x, y]).matrix()
    yield "Macaulay matrix", sd.macaulay_matrix([x**2 + a * y**2, x - 2 * y], [x, y])


def errors():
    yield "ParseError", sd.ParseError("unknown name xy", 2, 6)
    yield "TooLargeError", sd.TooLargeError("the matrix has 100 columns")
    yield "EliminationTimeout", sd.EliminationTimeout("stopped after 0.5 s")


def written_models():
    M = sd.ODEModel
    yield "oral dose", M(ORAL)
    yield "list of lines", M(["x' = -k*x + u", "y = c*x"], ["u"], ["y"])
    yield "states as outputs", M("x' = -a*x + z; z' = -b*z", outputs="x")
    yield "no output", M("x' = -k*x")
    yield "formulas as outputs", M("x' = -k*x; x(0) = D", outputs={"y": "x/V", "w": "log(x)"})
    yield "named time", M("x' = -k*s*x; y = x", time="s")
    yield "given values", M("x' = -k*x^n; y = c*x", values={"n": 2})
    yield "literal", M("x' = -e*x + dxdt; y = x", literal=True)
    yield "nominal input", M("x' = u - k*x; y = x", "u", nominal={"k": 0.25, "u": "sin(t)", "x": 1})
    yield "definitions", M("v = Vm*S/(Km + S); S' = -v; P' = v; y = P; P(0) = 0")
    yield "second order start", M("x'' = -w^2*x; x(0) = 1; x'(0) = 0; y = x")
    yield "Gompertz", M("x' = r*x*log(K/x); y = c*x; x(0) = x0")
    yield "square root", M("h' = u - a*sqrt(h); y = h", "u")
    yield "Hill term", M("C' = -k*C; y = C^h/(K^h + C^h); C(0) = 1")
    yield "forced", M("x' = -k*x + A*cos(w*t); y = x")
    yield "mass matrix", M("x' - z' = a*x; z' = z; y = x")
    yield "derivative of a product", M("V' = q; d/dt(V*C) = -k*C; y = C")
    yield "algebraic unknown", M("x' = -k*z; z^2 = x; y = x", algebraic="z")
    yield "conserved sum", M("x' = -k*x; z' = k*x; x + z = N; y = z")
    yield "reparametrized", M("x' = r*x*(1 - x/K); y = c*x").reparametrize()[0]
    yield "specialized twice", M(ORAL).specialize({"V": "2*W"}).specialize({"ka": 3})


def dosed_models():
    def dosed(lines):
        return sd.ODEModel(f"x' = -k*x; x(0) = 1; y = x/V; {lines}")

    yield "bolus", dosed("at t = 2: x += D")
    yield "listed doses", dosed("at t = 0, 1, T: x += D")
    yield "repeated doses", dosed("at t = 0 every 1: x += D")
    yield "bounded doses", dosed("at t = 0 every 1 until 2: x += 5")
    yield "changed parameter", dosed("at t = 1: k = k2, x -= 1/4")
    yield "infusion", dosed("from t = 1 to 2: x' += R")
    yield "repeated infusions", dosed("from t = 0 to 1/2 every 1: x' += R")
    yield "event", dosed("when sin(t) > 1/2: x += D")
    yield "delayed event", dosed("when t >= 1, delay = d, persistent = false: x = 2")
    yield "specialized dose", dosed("at t = T: x += D").specialize({"T": 1})
    yield "phase", dosed("from t = 1 to 2: x' += R").phases()["1 < t < 2"]
    yield "switch in time", sd.ODEModel("x' = piecewise(R, t < 1, 0) - k*x; y = x")
    yield "switch on a state", sd.ODEModel("x' = piecewise(1, x < 1, 3); x(0) = 0; y = x")
    yield "minimum", sd.ODEModel("x' = -min(k*x, 1) + abs(a); y = x")


PASTED = {
    "Unicode": "dx₁/dt = −α·x₁²; y = x₁",
    "Maple": "sys := {diff(x(t), t) = -k*x(t), y(t) = x(t)};",
    "ModelingToolkit": "D(x) ~ -k*x\ny ~ c*x",
    "chemistry": "d[S]/dt = -k1[E][S]; d[E]/dt = 0; y = [S]",
    "NONMEM": "$PK\nK = THETA(1)\n$DES\nDADT(1) = -K*A(1) ; blood\n$THETA 0.5",
    "rxode2": "d/dt(depot) <- -ka*depot\ndepot(0) <- 10\ncp <- depot/V",
    "mrgsolve": "$PARAM KA = 0.5\n$CMT GUT\n$ODE\ndxdt_GUT = -KA*GUT;",
    "Monolix": "[LONGITUDINAL]\ninput = {k, V}\nEQUATION:\nAc_0 = 1\nddt_Ac = -k*Ac\nCc = Ac/V",
    "MATLAB": "dxdt(1) = -k*x(1);\ndxdt(2) = k*x(1); % the product",
    "Julia function": "function f(du, u, p, t)\n  du[1] = -p[1]*u[1]\nend",
    "Python": "def f(t, z):\n    S, I = z\n    return [-b*S*I, b*S*I - g*I]",
    "Catalyst": "k1, 2A --> B; k2, B --> 0",
    "Antimony": "J0: -> S; v\nJ1: S -> P; k*S\nS = 10\ny = P",
}


def models_from_files():
    read = partial(sd.ODEModel.from_sbml, EXAMPLES / "dose.xml")
    yield "SBML, nothing measured", read()
    yield "SBML, a species measured", read("plasma")
    yield "SBML, fixed", read({"y": "scale*plasma"}, fixed={"F": 1, "Km": 2})
    yield "SBML, all fixed", read("plasma", fixed=True, known_initial_values="tissue")
    yield "SBML, an input", read("plasma", inputs="Q")
    yield "SBML, unknown sizes", read("plasma", known_sizes=False)
    yield "text file", sd.ODEModel.from_file(EXAMPLES / "benchmarks" / "models" / "sir.txt")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "events.xml")
        text = sbml_files.text(
            {"S": 4, "P": 0},
            {"k": 0.5, "total~": None},
            [({"S": -2, "P": 1}, "twice(k)*S*q", {"q": 0.25})],
            ["total = S + 2*P"],
            functions={"twice": "lambda(z, 2*z)"},
            events=[("time >= 1", {"S": "S + 3"}, {"delay": "0.5"})],
        )
        path.write_text(text)
        yield "SBML, an event", sd.ODEModel.from_sbml(path, "P", known_initial_values=True)


PETAB_TABLES = {
    "conditions": ["conditionId ligand X", "low 1 start", "high k_on 2"],
    "observables": [
        "observableId observableFormula noiseFormula observableTransformation",
        "phospho observableParameter1_phospho*Xp noiseParameter1_phospho log10",
    ],
    "measurements": [
        "observableId simulationConditionId time measurement observableParameters noiseParameters",
        "phospho low 1 0.5 scale sd",
        "phospho low 2 0.7 scale sd",
        "phospho high 1 1.5 3 0.1",
        "phospho high inf 2.5 3 0.1",
    ],
    "parameters": [
        "parameterId parameterScale lowerBound upperBound nominalValue estimate",
        "k_on log10 0.001 100 0.3 1",
        "k_off lin 0.001 100 0.4 0",
        "start lin 0.001 100 1.5 1",
        "scale log 0.001 100 2 1",
        "sd log10 0.001 100 0.1 1",
    ],
}


def petab_objects():
    problem = sd.read_petab(EXAMPLES / "petab")
    yield "PEtab problem", problem
    yield "PEtab model", problem.model()
    yield "PEtab report", problem.identifiability()
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(EXAMPLES / "petab", folder, dirs_exist_ok=True)
        for name, rows in PETAB_TABLES.items():
            Path(folder, f"{name}.tsv").write_text("\n".join(rows).replace(" ", "\t") + "\n")
        yield "PEtab with overrides", sd.read_petab(folder)


def discrete_models():
    M = sd.DiscreteModel
    yield "logistic map", M("x(n+1) = r*x(n)*(1 - x(n)/K); y(n) = c*x(n)")
    yield "Ricker map", M("x(n+1) = x(n)*exp(r*(1 - x(n)/K)); y(n) = c*x(n)")
    yield "two steps", M("f(n) = a*f(n-1) + f(n-2); f(0) = 0; f(1) = 1; y(n) = f(n)")
    yield "index in the rule", M("x(k+1) = (k + a)*x(k)", outputs="x", index="k")
    yield "discrete formulas", M("x[n+1] = r*x[n] + u[n]", "u", {"y": "c*x"})
    yield "discrete LaTeX", M(r"N_{t+1} = r N_t (1 - N_t/K) \\ y_t = N_t")
    yield "discrete Julia", M("@DDSmodel(x(t+1) = a*x(t) + u(t), y(t) = x(t))")
    yield "discrete file", M.from_file(EXAMPLES / "fishery.txt", "H")


def reports():
    oral, M = sd.ODEModel(ORAL), sd.ODEModel
    driven = M("x' = b*u - k*x; z' = c*x - d*z; y = x; y2 = z", "u")
    delay = sd.DiscreteModel("w(n+1) = x(n); x(n+1) = a^2*x(n); y(n) = x(n)")
    yield "global report", oral.identifiability()
    yield "local report", oral.identifiability(local=True)
    yield "report on functions", oral.identifiability("ka + ke, A(t), A(t)/V")
    yield "report with known values", oral.identifiability(known="V")
    yield "report on positive values", oral.identifiability(positive="ka > ke")
    yield "report on listed experiments", oral.identifiability(experiments=[{}, {"A(0)": 10}])
    yield "report on many experiments", driven.identifiability(experiments=Infinity)
    yield "report with unknown inputs", driven.identifiability(unknown_inputs="u")
    yield "report on doses", M("x' = -k*x; y = c*x; at t = 2: x += 5").identifiability()
    yield "report with a period", M("x' = cos(a)*x; y = x").identifiability()
    yield "transcendental report", M("x' = (a + exp(a))*x; y = x").identifiability()
    yield "discrete report", delay.identifiability("a, w, w(1), x(n)")
    yield "empty report", oral.identifiability([])
    yield "compact equations", M(PRODUCT).compact_equations()
    yield "compact equations with nothing to name", M("x' = a*x; y = x").compact_equations()


GROUPS = {
    "ordinary": ordinary_objects,
    "operators": operator_objects,
    "partial": partial_objects,
    "difference": difference_objects,
    "polyhedral": polyhedral_objects,
    "errors": errors,
    "written": written_models,
    "dosed": dosed_models,
    "pasted": lambda: ((tool, sd.ODEModel(text)) for tool, text in PASTED.items()),
    "files": models_from_files,
    "petab": petab_objects,
    "discrete": discrete_models,
    "reports": reports,
}


def missing_values(model):
    """Return a number for each parameter, input and start to which a model gives none."""
    given = {*re.findall(r"(\w+)\(0\) = ", repr(model)), *model.added_variables()}
    if isinstance(model, sd.ODEModel):
        given |= set(model.nominal_values())
    names = [*model.parameters(), *model.inputs(), *model.states()]
    names = sorted({str(name).partition("(")[0] for name in names} - given)
    return {name: QQ(place + 2) / 7 for place, name in enumerate(names)}


MODEL = "states inputs outputs parameters initial_values added_variables ring equations"
ELEMENT = "parent text variables order"
RING = "base_ring gens"
SET = "ring ranking polynomials leaders"
SYSTEM = "ring equations inequations unknowns eliminant"

# For each class, the methods that are called without arguments.
METHODS = {
    "CharacteristicSet": f"{SET} dimension order",
    "CompactEquations": "equations definitions expand",
    "DifferenceFraction": f"{ELEMENT} shift",
    "DifferenceFractionField": f"{RING} index ring",
    "DifferencePolynomial": f"{ELEMENT} shift",
    "DifferencePolynomialRing": f"{RING} index",
    "DifferenceSystem": SYSTEM,
    "DifferentialFraction": f"{ELEMENT} derivative",
    "DifferentialFractionField": f"{RING} derivation ring",
    "DifferentialOperator": "parent list adjoint",
    "DifferentialOperatorRing": RING,
    "DifferentialPolynomial": f"{ELEMENT} derivative",
    "DifferentialPolynomialRing": f"{RING} derivation independent_variables",
    "DifferentialSystem": SYSTEM,
    "DiscreteModel": f"{MODEL} input_output_equations identifiability",
    "IdentifiabilityReport": "_repr_html_",
    "LabelledMatrix": "base_ring row_labels column_labels determinant",
    "MixedSubdivision": "supports lifting delta cells lattice_points mixed_volumes matrix",
    "ODEModel": f"{MODEL} nominal_values phases",
    "PEtabProblem": "model estimated_parameters noise_parameters simulate",
    "Ranking": "blocks",
    "Recurrences": f"{SET} start nonzero",
    "UncompletedSet": "ring ranking polynomials complete",
}

# And the other questions, with their labels.
QUESTIONS = {
    "DiscreteModel": {"terms": lambda model: model.simulate(2, missing_values(model))},
    "IdentifiabilityReport": {
        "verdicts": dict,
        "reasons": lambda report: [report.reason(key) for key in report],
    },
    "ODEModel": {
        "curves": lambda model: model.simulate([0, 0.75, 2.25], missing_values(model)),
        "local verdicts": lambda model: model.identifiability(local=True),
    },
    "ParseError": {"place": lambda error: (error.cause, error.line, error.column)},
    "PEtabProblem": {"local verdicts": lambda problem: problem.identifiability(local=True)},
}


def class_name(value):
    """Sage derives a class of its own for each parent, and for its elements."""
    return next(c.__name__ for c in type(value).__mro__ if c.__name__ in sd.__all__)


def questions(value):
    name = class_name(value)
    found = {"class": class_name, "repr": repr, "str": str, "latex": lambda v: str(latex(v))}
    for method in METHODS.get(name, "").split():
        found[method] = lambda value, method=method: getattr(value, method)()
    return found | QUESTIONS.get(name, {})


def answer(value, question):
    found = questions(value)[question](value)
    return found if isinstance(found, str) else plain(found)


def write():
    """Store each object with its answers. What the release refuses to answer is left out."""
    pickles, answers = {}, {}
    for group, objects in GROUPS.items():
        for name, value in objects():
            assert name not in pickles, name
            pickles[name], found = pickle.dumps(value), {}
            for question in questions(value):
                try:
                    found[question] = answer(value, question)
                except (ValueError, NotImplementedError, TypeError) as error:
                    print(f"{name}: no {question}: {error}")
            if found["str"] == found["repr"]:
                del found["str"]
            if r"\texttt" in found["latex"]:  # Sage's stand-in, which repeats the repr
                del found["latex"]
            answers.setdefault(group, {})[name] = found
    with open(STORED.with_suffix(".json"), "x", encoding="utf-8") as file:
        file.write(json.dumps(answers, indent=1, ensure_ascii=False) + "\n")
    save(pickles, str(STORED))
