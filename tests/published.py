"""The published problems in ../shared/cases as plain Pyomo models."""

import ast
import json
import operator

import pyomo.core as pyo

CASES = """aimms_ammonia_loop binary_distillation cooling_water_6 kim_cstr_parameters om_splitter5c
pai_fisher ripps_reactor swartz_exchanger_network three_node_chain_7 valle_p01_splitter
valle_p04_bypass valle_p05_yang valle_p05_yang_unmeasured valle_p06_rosenberg valle_p10_water
valle_p11_rao12 valle_p13_alhaj_dibo valle_p13_alhaj_dibo_unmeasured valle_p15_serth_heenan_steam
vdi2048_steam_cycle""".split()  # noqa: SIM905

OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def expression(node, model):
    match node:
        case ast.BinOp(left, op, right):
            return OPERATORS[type(op)](expression(left, model), expression(right, model))
        case ast.UnaryOp(op, operand):
            return OPERATORS[type(op)](expression(operand, model))
        case ast.Call(ast.Name("exp" | "log" | "sqrt" as function), [argument]):
            return getattr(pyo, function)(expression(argument, model))
        case ast.Name(name):
            return model.component(name)
        case ast.Constant(value):
            return value
    raise ValueError(ast.dump(node))


def load(shared, name, starts=True):
    """The case's record, its model, its measurements and its correlations."""
    case = json.loads((shared / "cases" / f"{name}.json").read_text())
    model, measurements = pyo.ConcreteModel(name), {}
    for v in case["variables"]:
        variable = pyo.Var(
            bounds=(v["lower"], v["upper"]), initialize=v["start"] if starts else None
        )
        model.add_component(v["name"], variable)
        if v["fixed"] is not None:
            variable.fix(v["fixed"])
        elif v["measured"] is not None:
            measurements[v["name"]] = v["measured"], v["sigma"]
    model.equations = pyo.ConstraintList()
    for text in case["equations"]:
        model.equations.add(expression(ast.parse(text.strip(), mode="eval").body, model) == 0)
    return case, model, measurements, {(a, b): r for a, b, r in case["correlations"]}
