"""Mutations of Python source: Cosmic Ray's operators, and the deletions that it lacks."""

import ast
import re

import parso
from cosmic_ray.ast import ast_nodes
from cosmic_ray.mutating import mutate_code
from cosmic_ray.operators.provider import OperatorProvider

# Cosmic Ray can put every operator in the place of every other. Most of those mutants only raise a
# TypeError, so these are the plausible slips: a boundary, a negation, an inverse.
_BINARY = "Add_Sub Sub_Add Mul_Div Div_Mul FloorDiv_Mul Mod_FloorDiv Pow_Mul RShift_LShift LShift_RShift"
_BITWISE = "BitOr_BitAnd BitAnd_BitOr BitXor_BitOr"
_COMPARISONS = "Lt_LtE Lt_GtE LtE_Lt LtE_Gt LtE_Eq Gt_GtE Gt_LtE GtE_Gt GtE_Lt GtE_Eq"
_EQUALITIES = "Eq_NotEq NotEq_Eq Is_IsNot IsNot_Is"
_COSMIC_RAY_OPERATORS = (
    *(f"ReplaceBinaryOperator_{pair}" for pair in f"{_BINARY} {_BITWISE}".split()),
    *(f"ReplaceComparisonOperator_{pair}" for pair in f"{_COMPARISONS} {_EQUALITIES}".split()),
    "ReplaceUnaryOperator_Delete_Not",
    "ReplaceUnaryOperator_Delete_USub",
    "ReplaceUnaryOperator_Delete_Invert",
    "ReplaceTrueWithFalse",
    "ReplaceFalseWithTrue",
    "ReplaceAndWithOr",
    "ReplaceOrWithAnd",
    "ReplaceBreakWithContinue",
    "ReplaceContinueWithBreak",
    "NumberReplacer",
    "ZeroIterationForLoop",
)
_OPPOSITE_NAMES = {"min": "max", "max": "min", "any": "all", "all": "any"}
_OPPOSITE_NAMES |= {"minimum": "maximum", "maximum": "minimum"}
_OTHER_ASSIGNMENTS = {ast.Add: "-=", ast.Sub: "+=", ast.Mult: "/=", ast.BitXor: "|=", ast.BitOr: "&="}


def mutations(source):
    """Every mutated text whose code differs from the source's in more than a type annotation."""
    seen = {_code_of(source)}
    for text in (*_by_cosmic_ray(source), *_by_replacing_nodes(source)):
        if (code := _code_of(text)) not in seen:
            seen.add(code)
            yield text


def _code_of(text):
    try:
        tree = ast.parse(text)
    except SyntaxError:
        return text
    for node in ast.walk(tree):
        for field in {"annotation", "returns"}.intersection(node._fields):
            setattr(node, field, None)
    return ast.dump(tree)


def _by_cosmic_ray(source):
    # One top-level statement at a time, as Cosmic Ray parses all that it is given again for each mutant.
    statements = [statement.get_code() for statement in parso.parse(source).children]
    operators = [OperatorProvider()[name]() for name in _COSMIC_RAY_OPERATORS]
    for index, statement in enumerate(statements):
        before, after = "".join(statements[:index]), "".join(statements[index + 1 :])
        nodes = list(ast_nodes(parso.parse(statement)))
        for operator in operators:
            places = [place for node in nodes for place in operator.mutation_positions(node)]
            for occurrence in range(len(places)):
                yield before + mutate_code(statement, operator, occurrence) + after


def _by_replacing_nodes(source):
    tree, encoded = ast.parse(source), source.encode()
    line_starts = [0, *(newline.end() for newline in re.finditer(b"\n", encoded))]
    for parent in ast.walk(tree):
        for node, replacement in _replacements(parent):
            start = line_starts[node.lineno - 1] + node.col_offset
            end = line_starts[node.end_lineno - 1] + node.end_col_offset
            yield (encoded[:start] + replacement.encode() + encoded[end:]).decode()


def _replacements(node):
    """Pairs of a node, which is this one or its child, and the text to put in its place."""
    match node:
        case ast.If(test) | ast.IfExp(test) | ast.match_case(guard=ast.expr() as test):
            yield from ((test, "True"), (test, "False"))
        case ast.comprehension(ifs=tests):
            yield from ((test, "True") for test in tests)
        case ast.Compare():
            yield from ((node, "True"), (node, "False"))
        case ast.BoolOp(operator, operands):
            yield from ((operand, str(isinstance(operator, ast.And))) for operand in operands)
        case ast.BinOp(left, ast.Add() | ast.Sub() | ast.BitOr(), right):
            yield from ((node, f"({ast.unparse(kept)})") for kept in (left, right))
        case ast.Set(members):
            for dropped in members:
                kept = [member for member in members if member is not dropped]
                yield node, ast.unparse(ast.Set(kept))
        case ast.Call(ast.Name("abs" | "sorted") | ast.Attribute(attr="abs"), [argument]):
            yield node, f"({ast.unparse(argument)})"
        case ast.Name(name) if name in _OPPOSITE_NAMES:
            yield node, _OPPOSITE_NAMES[name]
        case ast.Attribute(owner, name) if name in _OPPOSITE_NAMES:
            yield node, f"({ast.unparse(owner)}).{_OPPOSITE_NAMES[name]}"
        case ast.AugAssign(target, operator, value):
            yield node, "pass"
            yield (
                node,
                f"{ast.unparse(target)} {_OTHER_ASSIGNMENTS.get(type(operator), '=')} {ast.unparse(value)}",
            )
        case ast.Expr(ast.Call() | ast.Yield() | ast.YieldFrom()) | ast.Delete() | ast.Raise():
            yield node, "pass"
        case ast.Assign([ast.Attribute() | ast.Subscript() | ast.Tuple([ast.Attribute(), *_]), *_]):
            yield node, "pass"
