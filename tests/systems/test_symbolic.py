import math
import os
import subprocess
import sys

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import pathsampler as ps
from pathsampler.systems.formula import Formula
from pathsampler.systems.symbolic import cache
from pathsampler.systems.symbolic.generate import kernel_source
from tests.cases import MUELLER, paper_job

X, Y, K = sympy.symbols("x y k")
POINTS = np.random.default_rng(0).uniform(0.2, 0.9, (5, 2))


def by_sympy(expression):
    v = sum(expression.diff(s) ** 2 - 0.6 * expression.diff(s, 2) for s in (X, Y)).subs(K, 1.7)
    gradient = sympy.lambdify((X, Y), [v.diff(X), v.diff(Y)], "math")
    return np.array([gradient(*point) for point in POINTS], dtype=float)


@pytest.mark.parametrize(
    "text",
    [
        "k*sin(x*y) + cos(k*x)^2 + tanh(x - y)/k + log(x + y^2) + exp(-k^2*x)*sqrt(x^2 + k*y)",
        "tan(x) + sinh(y)*cosh(x) + asin(x*y) + acos(y) + atan(k*x) + atan2(y, x) + asinh(y)"
        " + erf(x) + erfc(k*y) + x^k + 2^y + y^-1.5 + x^0.3 + x^y + pi*x",
    ],
)
@pytest.mark.slow
def test_every_function_is_differentiated_as_sympy_does(text):
    effective = ps.EffectivePotential(ps.SymbolicPotential(text, "x y", {"k": 1.7}), 0.3)
    np.testing.assert_allclose(
        effective.gradient(POINTS), by_sympy(sympy.sympify(text)), rtol=1e-11
    )


def grow(terms):
    binary = st.tuples(terms, st.sampled_from(["+", "-", "*"]), terms).map(
        "({0[0]} {0[1]} {0[2]})".format
    )
    forms = st.sampled_from(["sin({})", "({})^2", "-{}", "1/(2 + ({})^2)", "sqrt(1 + ({})^2)"])
    return binary | st.tuples(forms, terms).map(lambda pair: pair[0].format(pair[1]))


@given(st.recursive(st.sampled_from(["x", "y", "k", "3", "0.5", "x*y"]), grow, max_leaves=6))
def test_generated_code_for_random_formulas(text):
    namespace = {}  # run uncompiled, since compiling each would take seconds
    exec(kernel_source(Formula.parse(text, ("x", "y"), ("k",)), "effective_gradient"), namespace)
    namespace.update(vars(math))  # only kernels can call the vectorised functions
    ours = namespace["kernel"](POINTS, [1.7], 0.3, [1.0], np.zeros((1, 2)), [1.0])
    np.testing.assert_allclose(ours, by_sympy(sympy.sympify(text)), rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2 + 2^3^2 + x/2/3", -9 + 512 + 0.5),
        ("lambda * x\n − 1e-1", 5.9),
        ("7", 7),
        ("-x² + 3·x⁻¹ + (x − 1)¹⁰", 1016),
        ("e^(-x^2) + e**-x", np.exp(-9) + np.exp(-3)),
        ("np.exp(x) + math.cos(π*x) + np.pi × np.e + √(3*x)", np.exp(3) + 2 + np.pi * np.e),
        ("sqrt((-x)^2)", 3),
    ],
)
@pytest.mark.slow
def test_notation(text, value):
    assert ps.SymbolicPotential(text, "x", {"lambda": 2}).energy(3) == pytest.approx(value)


def test_a_sympy_expression_keeps_every_digit_and_its_names():
    gamma, e = sympy.Symbol("gamma", positive=True), sympy.Symbol("E")
    potential = ps.SymbolicPotential(
        e * (1 / 3) * gamma + sympy.E * sympy.Rational(1, 7), [gamma], {e: 3}
    )
    assert potential.energy(2) == pytest.approx(2 + np.e / 7, rel=3e-16)


@pytest.mark.slow
def test_the_typed_mueller_potential_is_the_built_in_one(paper_paths):
    typed = paper_job(ps.SymbolicPotential(MUELLER, ("x", "y"))).run(20, seed=0)
    np.testing.assert_allclose(typed.position, paper_paths.position[:20], atol=1e-9)


def test_a_new_parameter_value_needs_no_compiling():
    potential = ps.SymbolicPotential("a*x^2", "x", {"a": 1})
    assert potential.energy(2) == 4
    before = len(cache._loaded)
    assert potential.with_parameters(a=0).energy(2) == 0
    assert len(cache._loaded) == before
    with pytest.raises(ValueError, match="'b'"):
        potential.with_parameters(b=1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x + z", "unknown name 'z'"),
        ("gamma(x)", "unknown function 'gamma'"),
        ("abs(x)", "'abs'.*kink"),
        ("__import__('os').getcwd()", "unknown function '__import__'"),
        ("x.real", r"'\.'"),
        ("[x for x in x]", r"'\['"),
        ("x if x else x", "unknown name 'if'"),
        ("2x", "product"),
        ("sin x", "brackets"),
        ("cos²(x)", "brackets"),
        ("e*x", "unknown name 'e'"),
        ("np.abs(x)", "kink"),
        ("x(2)", "product"),
        ("x // 2", "not a mathematical"),
        ("(x, x)", "not a mathematical"),
        ("sin(*x)", "not a mathematical"),
        ("", "not a mathematical"),
        ("sin(x, x)", "sin takes 1"),
        ("x/0", "zero"),
        ("x + 9^9^9^9", "too large"),
        ("x + sqrt(-1)", "not a real"),
        ("+".join(["x"] * 5000), "too large"),
        ("(" * 500 + "x" + ")" * 500, "too large"),
        ("-" * 3000 + "x", "too large"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_not_mathematics_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        ps.SymbolicPotential(text, ("x",))


@given(st.text("xy01.e+-*/^(), _'", max_size=12))
def test_no_text_gets_past_the_parser_unchecked(text):
    try:
        formula = Formula.parse(text, ("x", "y"), ())
    except ValueError:
        return
    assert set(formula.text) <= set("x0123456789.e+-*/() ")


def in_new_processes(directory, count=1):
    code = (
        "import sys, pathsampler as ps\n"
        "print(ps.SymbolicPotential('x^3', 'x').energy(2), 'sympy' in sys.modules)"
    )
    environment = os.environ | {"PATHSAMPLER_CACHE_DIR": str(directory)}
    processes = [
        subprocess.Popen(
            [sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE, text=True
        )
        for _ in range(count)
    ]
    return [process.communicate()[0].split() for process in processes]


@pytest.mark.slow
def test_the_disk_cache_survives_races_damage_and_being_unwritable(tmp_path):
    assert [value for value, _ in in_new_processes(tmp_path, 3)] == ["8.0"] * 3
    assert in_new_processes(tmp_path) == [["8.0", "False"]]
    for pattern in ("*.nbc", "*.nbi", "*.py"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:100])
        assert in_new_processes(tmp_path)[0][0] == "8.0"
    assert in_new_processes(file / "not a directory") == [["8.0", "True"]]
