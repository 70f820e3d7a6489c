using System.Diagnostics;
using OrtZipServ.Generation.Jinja.Library;
using OrtZipServ.Generation.Jinja.Syntax;
using OrtZipServ.Generation.Jinja.Values;

namespace OrtZipServ.Generation.Jinja;

/// <summary>Evaluates expressions.</summary>
internal static class Evaluator
{
    public static object? Evaluate(this Scope scope, Expression? expression)
    {
        using Budget.Level level = Budget.Descend();
        return expression switch
        {
            null => null,
            Expression.Constant constant => constant.Value,
            Expression.Variable variable => scope[variable.Name],
            Expression.List list =>
                new Sequence(list.IsTuple ? SequenceKind.Tuple : SequenceKind.List, list.Items.Select(scope.Evaluate)),
            Expression.Dict dict =>
                new Dict(dict.Pairs.Select(pair => (scope.Evaluate(pair.Key), scope.Evaluate(pair.Value)))),
            Expression.Attribute attribute => Members.Attribute(scope.Evaluate(attribute.Owner), attribute.Name),
            Expression.Item item => Members.Item(scope.Evaluate(item.Owner), scope.Evaluate(item.Key)),
            Expression.Slice(var owner, var start, var stop, var step) =>
                Members.Slice(scope.Evaluate(owner), scope.Evaluate(start), scope.Evaluate(stop), scope.Evaluate(step)),
            Expression.Unary("not", var operand) => !scope.Holds(operand),
            Expression.Unary(var sign, var operand) =>
                Operators.Apply("*", sign == "-" ? -1L : 1L, Python.Number(scope.Evaluate(operand))),
            Expression.Chain chain => EvaluateChain(scope, chain),
            Expression.Comparison comparison => EvaluateComparison(scope, comparison),
            Expression.Conditional(var condition, var then, var otherwise) =>
                (scope.Holds(condition) ? then : otherwise) is { } chosen
                    ? scope.Evaluate(chosen)
                    : new Undefined("else"),
            Expression.Call call => Call(scope.Evaluate(call.Callee), scope.Evaluate(call.Invocation)),
            Expression.Filter(var operand, var filter) =>
                Filters.Apply(scope.Evaluate(operand), scope.Evaluate(filter)),
            Expression.Test(var operand, var test) => Predicates.Apply(scope.Evaluate(operand), scope.Evaluate(test)),
            _ => throw new UnreachableException(),
        };
    }

    public static bool Holds(this Scope scope, Expression condition) => Python.IsTrue(scope.Evaluate(condition));

    public static Arguments Evaluate(this Scope scope, Invocation invocation)
    {
        var arguments = new Arguments(invocation.Name, [], []);
        foreach ((string? name, Expression value) in invocation.Arguments)
        {
            if (name is null)
            {
                arguments.Positional.Add(scope.Evaluate(value));
            }
            else
            {
                arguments.Named[Budget.Scan(name)] = scope.Evaluate(value);
            }
        }

        return arguments;
    }

    private static object? Call(object? callee, Arguments arguments) =>
        callee is Function function ? function.Invoke(arguments) : throw Python.Mismatch("a function", callee);

    private static object? EvaluateChain(Scope scope, Expression.Chain chain)
    {
        object? value = scope.Evaluate(chain.First);
        foreach ((string symbol, Expression operand) in chain.Rest)
        {
            if (symbol is not ("and" or "or"))
            {
                value = Operators.Apply(symbol, value, scope.Evaluate(operand));
            }
            else if (Python.IsTrue(value) == (symbol == "and"))
            {
                value = scope.Evaluate(operand);
            }
            else
            {
                break;
            }
        }

        return value;
    }

    private static bool EvaluateComparison(Scope scope, Expression.Comparison comparison)
    {
        object? left = scope.Evaluate(comparison.First);
        return comparison.Rest.TrueForAll(
            next => Comparisons.Apply(next.Operator, left, left = scope.Evaluate(next.Operand)));
    }
}
