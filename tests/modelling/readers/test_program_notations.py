"""Code and reactions from other tools are read as they are meant, or refused by line."""

import pickle

from sage.all import QQ, function, var

import pytest
import sympy

from sage_diffres import DifferentialPolynomialRing, ODEModel, ParseError

ORAL = "G' = -ka*G; A' = ka*G - CL*A/V; y = A/V"
AMOUNTS = "A1' = -KA*A1; A2' = KA*A1 - K*A2"
PREY = "x1' = a*x1 - b*x1*x2; x2' = b*x1*x2 - c*x2"
ENZYME = "S' = -k1*S*E + k2*C; E' = -k1*S*E + (k2 + k3)*C; C' = k1*S*E - (k2 + k3)*C; P' = k3*C"

# The pasted text, the plain text, and the other arguments of the plain model.
RXODE = [
    ("d/dt(G) <- -ka*G\nd/dt(A) <- ka*G - CL*A/V # 50% -> liver\ny <- A/V", ORAL),
    ("d/dt(G) = -ka*G; d/dt(A) = ka*G - CL*A/V; y = A/V", ORAL),
    (
        "library(rxode2)\nmod <- rxode2({\n  half <- log(2)/ka\n  C ~ A/V\n  cmt(G)\n"
        "  d/dt(G) <- -ka*G;\n  d/dt(A) <- ka*G -\n    CL*C\n  y <- C\n})",
        "half = log(2)/ka; C = A/V; G' = -ka*G; A' = ka*G - CL*C; y = C",
        {"outputs": "y"},
    ),
    ('m <- RxODE("\nd/dt(G) = -ka*G;\nd/dt(A) = ka*G - CL*A/V;\n")\ny = A/V', ORAL),
    (
        "one.cmt <- function() {\n ini({\n  t.k <- c(0, 0.5, 9); label('rate')\n  v <- 2\n"
        "  n <- fix(2)\n  idle <- 1\n })\n model({\n  d/dt(x) <- -t.k*pow(x, n)\n"
        "  x(0) <- 10\n  y <- x/v\n })\n}",
        "n = 2; x' = -t_k*x^n; x(0) = 10; y = x/v",
        {"nominal": {"t_k": 0.5, "v": 2}},
    ),
    (
        "d/dt(x) = -k.el*x**2 + THETA[1]*x^(2); y = log10(x)",
        "x' = (THETA1 - k_el)*x^2; y = log(x)/log(10)",
    ),
    ("tad <- t - 1; d/dt(x) <- -tad*time*x; y <- x", "tad = t - 1; x' = -tad*t*x; y = x"),
]
NONMEM = [
    ("$DES\nDADT(1) = -KA*A(1) ; gut -> blood\nDADT(2) = KA*A(1) - K*A(2);K = the rate", AMOUNTS),
    (
        "DADT(1)=-KA*A(1)\n; DADT(2) = 0\nDADT(2)=-DADT(1) &\n -k*A(2) + (K - k)",
        "A1' = -KA*A1; A2' = -A1' - k*A2",
    ),
    ("$DES DADT(1) = -1.5D-1*DEXP(-T)*A(1)**2\ny = A1", "A1' = -0.15*exp(-t)*A1^2; y = A1"),
    (
        "$PROBLEM it's 100% oral; K = 1\n$SUBROUTINES ADVAN13 TOL=9\n$MODEL COMP=(GUT) COMP=(BLOOD)\n"
        "$PK\nKA = THETA(1)\nK = THETA(2)\nV = THETA(3)\nA_0(2) = 0\n"
        "$DES\nDADT(1) = -KA*A(1)\nDADT(2) = KA*A(1) - K*A(2)\n"
        "$ERROR\nA2 = A(2)\nY = A2/V\n$THETA (0, 1.5) ; KA\n (0, 0.2, 3)\n$THETA 4 FIX",
        f"KA = THETA1; K = THETA2; V = 4; {AMOUNTS}; A2(0) = 0; Y = A2/V",
        {"nominal": {"THETA1": 1.5, "THETA2": 0.2}},
    ),
    ("R1 = K*A(1)\nDADT(1) = -R1\nY = A(1)", "R1 = K*A1; A1' = -R1; Y = A1"),
]
MRGSOLVE = [
    ("dxdt_G = -ka*G;\ndxdt_A = ka*G\n  - CL*A/V; // blood\ny = A/V", ORAL),
    ("$ODE dxdt_G = -ka*G; /* gut; */ dxdt_A = ka*G - CL*A/V; $TABLE capture y = A/V;", ORAL),
    ("[ ode ]\ndxdt_G = -ka*G;\ndxdt_A = ka*G - CL*A/V;\n[ capture ]\ny = A/V", ORAL),
    (
        "$PROB\n# A model, isn't it?\n$PARAM @annotated\nka : 1.5 : Absorption (1/h)\nCL : 2 : Clearance\n"
        "$PARAM V = 20, idle = 3\n$CMT G\n$INIT A = 5\n$SET end = 24, delta = 0.1\n"
        "$GLOBAL\n#define y (A/V)\n$MAIN\nG_0 = 2*V;\ndouble half = log(2)*V/CL;\n"
        "$ODE\ndxdt_G = -ka*G;\ndxdt_A = ka*G - CL*y;\n$CAPTURE y CL",
        "y = A/V; half = log(2)*V/CL; G' = -ka*G; A' = ka*G - CL*y; G(0) = 2*V; A(0) = 5",
        {"outputs": "y", "nominal": {"ka": 1.5, "CL": 2, "V": 20}},
    ),
    ("$ODE\ndxdt_x = -k*x;\n$TABLE\ncapture C = x/V;\ny = x", "x' = -k*x; C = x/V; y = x"),
    ("dxdt_R = -pow(R - R_0, 2)*SOLVERTIME + a;", "R' = a - (R - R_0)^2*t; R(0) = R_0"),
    (
        "code <- '\n$CMT x\n$ODE\ndouble a, b = 2*k;\ndxdt_x = -b*x;\n'",
        "b = 2*k; x' = -b*x",
        {"outputs": ()},
    ),
]
MONOLIX = [
    ("ddt_G = -ka*G ; gut\nddt_A = ka*G - CL*A/V; y = A/V", ORAL),
    (
        "DESCRIPTION: Oral dose; if x > 0\nand more\n\n[LONGITUDINAL]\ninput = {ka, CL,\n V}\n\n"
        "EQUATION:\nodeType = stiff\nt_0 = 0\nG_0 = 10\n; ddt_G = 0\nddt_G = -ka*G\n"
        "ddt_A = ka*G\n  - CL*A/V\ny = A/V\nz = 2*A\n\nOUTPUT:\noutput = {y}\ntable = {z}",
        f"{ORAL}; G(0) = 10; z = 2*A",
        {"outputs": "y"},
    ),
    ("EQUATION: ddt_x = -k*x\nOUTPUT: output = x", "x' = -k*x", {"outputs": "x"}),
]
ARRAYS = [
    ("dxdt(1) = a*x(1) - b*x(1).*x(2); % prey\ndxdt(2,1) = b*x(1)*x(2) ... more\n - c*x(2);", PREY),
    ("xdot = [a*x(1) - b*x(1)*x(2)\n  b*x(1)*x(2) - c*x(2)];", PREY),
    ("f = @(t, x) [a*x(1) - b*x(1)*x(2); b*x(1)*x(2) - c*x(2)];", PREY),
    (
        "function out = lv(~, x, p)\n%{\nif this\n%}\nglobal c\na = p.a;\nout = zeros(2, 1);\n"
        "out(1) = a*x(1) - p.b*x(1)*x(2);\nout(2) = p.b*x(1)*x(2) - c*x(2);\nout = out(:);\nend\ny = x(1)",
        f"{PREY}; y = x1",
    ),
    (
        "function dy = f(t, y, p)\nS = y(1); R = y(2);\ndy(1) = -p(1)*S.^2;\ndy(2) = -dy(1);\nend",
        "S = y1; R = y2; y1' = -p1*S^2; y2' = -y1'",
        {"outputs": ()},
    ),
    ("function dx = f(s, x)\ndx = -t*s*x;\nend", "x' = -t*s*x", {"time": "s"}),
    ("dSdt = -k*y(1);\ndPdt = k*y(1);\ndydt = [dSdt; dPdt];", "y1' = -k*y1; y2' = k*y1"),
    ("dydt(1) = -k*y(1); y = y(1)", "y1' = -k*y1; y = y1"),
    (
        "du[1] = -k*u[1]; du[2] = 2u[1] - 1//2 # Julia\ny = u[2]",
        "u1' = -k*u1; u2' = 2*u1 - 1/2; y = u2",
    ),
    (
        "using DifferentialEquations\nfunction lv!(du, u, p, t)\n  x, z = u\n  α, β = p\n"
        "  @unpack c = p\n  du[1] = dx = α*x - β*x*z\n  du[2] = -c*z\n  nothing\nend",
        "x = u1; z = u2; u1' = alpha*x - beta*x*z; u2' = -c*z",
        {"outputs": ()},
    ),
    ("function f(x, p, t)\n  SA[a*x[1] - b*x[1]*x[2],\n b*x[1]*x[2] - c*x[2]]\nend", PREY),
    ("dxdt[0] = -k*x[0]\ndxdt[1] = k*x[0]", "x0' = -k*x0; x1' = k*x0"),
    (
        'def lv(x, t, a, b, c):\n    """If only."""\n    x1, x2 = x\n'
        "    return np.array([a*x1 - b*x1*x2, b*x1*x2 - c*x2])",
        PREY,
    ),
    (
        "def lv(t, x):\n    x1 = x[0]\n    x2 = x[1]\n    d = np.zeros(2)\n"
        "    d[0] = a*x1 - b*x1*x2\n    d[1] = b*x1*x2 \\\n - c*x2\n    return d",
        PREY,
    ),
]
CATALYST = [
    ("k1, S + E --> C\nk2, C --> S + E\nk3, C → P + E", ENZYME),
    (
        "rn = @reaction_network mm begin\n (k1, k2), S + E <--> C # binding\n k3, P + E <-- C\nend",
        ENZYME,
    ),
    ("k1, A --> B; k2, B --> C; y = C", "A' = -k1*A; B' = k1*A - k2*B; C' = k2*B; y = C"),
    ("k, 2A --> B; b, 0 --> 3*A; d, B --> ∅", "A' = -k*A^2 + 3*b; B' = k*A^2/2 - d*B"),
    ("k, A + A + A --> 0", "A' = -k*A^3/2"),
    ("@combinatoric_ratelaws false\nk, 2A --> 0", "A' = -2*k*A^2"),
    ("a + b, G --> G + n*P; mm(P, v, K), P => 0", "G' = 0; P' = n*(a + b)*G - v*P/(P + K)"),
    ("d, (A, B) --> 0; (p, 2q), 0 --> (A, B)", "A' = p - d*A; B' = 2*q - d*B"),
    ("hillr(X, v, K, 2), 0 --> X", "X' = v*K^2/(X^2 + K^2)"),
    (
        "@reaction_network begin\n @parameters k=0.5 d\n @species begin\n  A(t)=2\n  B(t)\n end\n"
        " @observables total ~ A + 2B\n k, A --> B\n d, B --> 0\nend\ny = A",
        "A' = -k*A; B' = k*A - d*B; A(0) = 2; total = A + 2*B; y = A",
        {"nominal": {"k": 0.5}},
    ),
]
ANTIMONY = [
    ("S -> P; k*S; y = P", "S' = -k*S; P' = k*S; y = P"),
    ("-> S; a // inflow\nS => ; k*S # outflow", "S' = a - k*S"),
    ("J1: S + E -> C; k1*S*E - k2*C\nJ2: C -> P + E; k3*C;", ENZYME),
    (
        'model *pathway()\n  species A = 10, $X\n  A is "a // b"\n  J0: $X -> A; k*X\n'
        "  J1: 2 A -> 0.5 B; v*A\n  v := k2*log(A)\n  z' = J0\n  k = 0.1; B = 0\n  y := B\nend",
        "J0 = X/10; v = k2*log(A); A' = X/10 - 2*v*A; B' = v*A/2; z' = J0; A(0) = 10; B(0) = 0; y = B",
    ),
    ("compartment c; species S in c, P in d\nS -> P; c*k*S", "S' = -k*S; P' = c*k*S/d"),
    ("function sat(x, K)\n x/(K + x)\nend\nS -> ; V*sat(S, a + b)", "S' = -V*S/(a + b + S)"),
    ("r = te.loada('''\nmodel m\n x' = -k*x; x = 1\nend\n''')", "x' = -k*x; x(0) = 1"),
]
CONCENTRATIONS = [
    ("d[S]/dt = -k*[S]; y = S", "S' = -k*S; y = S"),
    (
        "d[S]/dt = -k1[E][S] + k2[C]\n[E]' = -k1 [E] [S] + (k2 + k3)[C]\n"
        "d/dt [C] = k1*[E]*[S] - [C](k2 + k3)\nd[P](t)/dt = k3·[C]",
        ENZYME,
    ),
    ("d[ES]/dt = k*([E]_0 - [ES]) - d[ES]; [ES](0) = 0", "ES' = k*(E_0 - ES) - d*ES; ES(0) = 0"),
    (
        r"\frac{d[S]}{dt} &= -k_1 [S][\mathrm{ES}] \\ \frac{\mathrm{d}\left[ES\right]}{\mathrm{d}t} &= "
        r"\frac{V[S]^2}{K + [S]} - [E]_0 \\ [S](0) &= 1",
        "S' = -k_1*S*ES; ES' = V*S^2/(K + S) - E_0; S(0) = 1",
    ),
]
INVERSES = [
    ("{x'[t] == ArcSin[x[t]] + ArcTan[a x[t]]}", "x' = arcsin(x) + arctan(a*x)"),
    (r"\dot{x} = \arcsin x + \arccos(a x)", "x' = arcsin(x) + arccos(a*x)"),
]
SAMPLES = RXODE + NONMEM + MRGSOLVE + MONOLIX + ARRAYS + CATALYST + ANTIMONY + CONCENTRATIONS


@pytest.mark.parametrize("sample", SAMPLES + INVERSES, ids=lambda sample: sample[0][:40])
def test_reads_as_the_plain_model(sample):
    text, plain, *options = sample
    model = ODEModel(text)
    assert model == ODEModel(plain, **dict(*options))
    assert model == pickle.loads(pickle.dumps(model)) == ODEModel(text.replace("\n", "\r\n"))


def test_outputs_and_inputs_are_the_callers_to_choose():
    clean = ODEModel("A1' = u - K*A1; y = A1/V", inputs="u")
    assert ODEModel("DADT(1) = u - K*A(1)", inputs="u", outputs={"y": "A1/V"}) == clean
    flux = ODEModel("J: S -> ; k*S", outputs="J")
    assert list(map(str, flux.input_output_equations())) == ["J' + k*J"]
    weighed = ODEModel("$PK\nK = THETA(1)*WT\n$DES\nDADT(1) = -K*A(1)", values={"WT": 70})
    assert list(map(str, weighed.parameters())) == ["THETA1"]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("d/dt(x) <- -k*x\nf(x) <- 0.8", 2, "doses"),
        ("d/dt(x) = -k*x\nalag(x) = 2", 2, "doses"),
        ("d/dt(x) = -k*x\nd/dt(z) = podo - z", 2, "doses"),
        ("d/dt(x) <- -k*x\nif (t > 1) {\n k <- 2\n}", 2, "conditions"),
        ("d/dt(x) <- -k*x*(t > 1)", 1, "conditions"),
        ("d/dt(x) <- -k*x\ncp <- x\ncp ~ add(s)", 3, "error model"),
        ("ini({\n k <- 1\n eta.k ~ 0.1\n})\nmodel({d/dt(x) <- -k*x})", 3, "random effect"),
        ("ini({k <- 1})\nmodel({\nd/dt(x) <- -k*WT*x\n})", 3, "WT .* covariate"),
        ("d/dt(x) <- -k.a*x\ny <- k_a*x", 1, "both be called"),
        ("k <- 2*k\nd/dt(x) <- -k*x", 1, "from itself"),
        ("d/dt(x) <- a\n  - k*x", 2, "continues the line above"),
        ("$DES\nDADT(1) = -K*A(1);DADT(2) = K*A(1)", 2, "comment or a statement"),
        ("DADT(1) = -K*A(1); y = A(1)", 1, "comment or a statement"),
        ("DADT(1) = A1*EXP(-T) - K*A(1)", 1, "an amount or a parameter"),
        ("DADT(1) = -K*A(1)\nY = A(3)", 2, r"no DADT\(3\)"),
        ("$PK\nK = THETA(1)*EXP(ETA(1))\n$DES\nDADT(1) = -K*A(1)", 2, "random effect"),
        ("$PK\nK = THETA(1)*WT\n$DES\nDADT(1) = -K*A(1)", 2, "WT .* covariate"),
        ("$PK\nF1 = 0.5\n$DES\nDADT(1) = -K*A(1)", 2, "doses"),
        ("$DES\nIF (T.GT.1) K = 0\nDADT(1) = -K*A(1)", 2, "conditions"),
        ("$DES\nDADT(1) = -K*A(1)*TIME", 2, "write T"),
        ("$DES\nDADT(1) = -K*A(1)\n$ERROR\nY = F", 4, "prediction"),
        ("$PROB a\n$INPUT ID AMT\n$DES\nDADT(1) = -K*A(1)", 2, "doses and covariates"),
        ("$SUBROUTINES ADVAN2\n$PK\nK = THETA(1)", 1, "built in"),
        ("$MAIN\nF_G = 0.5;\n$ODE\ndxdt_G = -k*G;", 2, "doses"),
        ("$PARAM @covariates\nWT = 70\n$ODE\ndxdt_G = -WT*G;", 1, "covariates"),
        ("$ODE\ndxdt_G = -k*G;\n$OMEGA 0.1", 3, "random effects"),
        ("$CMT G A\n$ODE\ndxdt_G = -k*G;", 1, "dxdt_A"),
        ("$GLOBAL\n#define K a + b\n$ODE\ndxdt_G = -K*G;", 4, "without brackets"),
        ("dxdt_G = -k*G;\ndxdt_G += 1;", 2, "expected|not read"),
        ("dxdt_G = -k[1]*G;", 1, "only arithmetic"),
        ("PK:\ndepot(target=A)\nEQUATION:\nddt_A = -k*A", 2, "macro"),
        ("[LONGITUDINAL]\nw = {use = regressor}\nEQUATION:\nddt_A = -w*A", 2, "regressor"),
        ("ddt_A = -k*A\ny = A/amtDose", 2, "doses"),
        ("t0 = 5\nddt_A = -k*A", 1, "time 0"),
        ("EQUATION:\nddt_A = -k*A\nDEFINITION:\ny = {distribution=normal}", 3, "section"),
        ("EQUATION:\nddt_A = -k*A\nOUTPUT:\noutput = C", 4, "no equation"),
        ("dxdt(1) = -k*x(1)\ny = x(2)", 2, "x2 is given no derivative"),
        ("dxdt(1) = -k*sum(x)*x(1)", 1, "as a whole"),
        ("dydt(1) = -k*x(1)", 1, "suggests the state y"),
        ("dxdt(1) = -k*x(1)^a^b", 1, "add brackets"),
        ("dxdt[0] = -k*(x[0] - x0)", 1, "also the name of an element"),
        ("dx = [a*x(1) -x(2)]", 1, "new entry"),
        ("function dx = f(t, x)\nfor i = 1:2\ndx(i) = 1;\nend\nend", 2, "loops"),
        ("function dx = f(t, x)\nx(1) = 2;\ndx(1) = -x(1);\nend", 2, "assigned a value"),
        ("function f!(du, u, p, t)\ndu[1] = max(u[1], 0)\nend", 2, "max is not read"),
        ("mu, pi = p\ndu[1] = pi - mu*u[1]", 1, "pi is the number"),
        ("k, A --> B\nk, B <--> C", 2, "two rates"),
        ("k, 0.5A --> B", 1, "whole number"),
        ("k, A --> B\n@discrete_events 1 => [A ~ 2]", 2, "options"),
        ("S -> P; k*S\nP -> Q", 2, "no rate"),
        ("S -> P; k*S\nat (time > 1): S = 2", 2, "events"),
        ("S -> P; v\nv = k*S", 2, "write :="),
        ("S -> P; k*S\nS' = 1", 1, "has a rule"),
        ("d[K]/dt = -[K]/(K + [K])", 1, r"may be \[K\]"),
        (r"\frac{d[K]}{dt} = -K[K]", 1, r"may be \[K\]"),
        ("d[Ca2+]/dt = -k", 1, "only letters"),
        ("d[S]/dt = k-1[C]", 1, "negative index"),
        ("d[S]/dt = -a/b[S]", 1, "ambiguous"),
    ],
)
def test_refusals_name_line_and_cause(text, line, cause):
    with pytest.raises(ParseError, match=cause) as refusal:
        ODEModel(text)
    assert refusal.value.line == line


@pytest.mark.parametrize(
    ("text", "options", "states"),
    [
        ("x[1] = dx; dx[1] = -k*x", {}, "x dx"),
        ("dx[1] = -dx; y = x[2]", {"inputs": "x"}, "dx"),
        ("dose[1] = -k*dose", {}, "dose"),
        ("x' = ddt_x; ddt_x = -k*x; y = x", {}, "x"),
        ("x' = -k*x; dxdt_G = a*x", {"outputs": "dxdt_G"}, "x"),
        ("x' = -k*x # S -> P; DADT(1) = 0\ny = x % k, A --> B", {}, "x"),
        ("{x'[t] == -k x[t] (* A -> B; k *)}", {}, "x"),
        ("$P' = -k P$", {}, "P"),
    ],
)
def test_plain_text_is_not_taken_for_code(text, options, states):
    assert set(map(str, ODEModel(text, **options).states())) == set(states.split())


def test_a_system_has_one_independent_variable():
    R = DifferentialPolynomialRing(QQ, "u, v")
    x, y = var("x, y")
    u, v = function("u"), function("v")
    p, q = sympy.symbols("x, y")
    f, g = sympy.Function("u"), sympy.Function("v")
    for equations in (
        ["diff(u, x) = v", "diff(v, y) = u"],
        ["diff(u, x) = v", "v(y) = u^2"],
        [u(x).diff(x) == v(x), v(y).diff(y) == u(y)],
        [sympy.Eq(f(p).diff(p), g(p)), sympy.Eq(g(q).diff(q), f(q))],
    ):
        for call in (lambda given: R.system(given, "v"), R.characteristic_set):
            with pytest.raises(ParseError, match="one independent variable.* x .* y"):
                call(equations)
    with pytest.raises(ParseError, match="one independent variable"):
        R.system("diff(u, x) = v", "v", inequations="diff(v, y)")
    system = R.system(["diff(u, x) = v", "v' = u", "diff(v, x) = u"], "v")
    assert system.eliminant() == R("u'' - u")
