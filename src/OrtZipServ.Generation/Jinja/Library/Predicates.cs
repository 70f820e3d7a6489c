using OrtZipServ.Generation.Jinja.Values;

namespace OrtZipServ.Generation.Jinja.Library;

/// <summary>Jinja's tests, as in <c>x is defined</c>.</summary>
internal static class Predicates
{
    public static bool Apply(object? value, Arguments call)
    {
        object? Other() => call.Bind("other")["other"];

        bool Leaves(object? divisor, long rest) => Comparisons.Equal(Operators.Apply("%", value, divisor), rest);

        return call.Callee switch
        {
            "eq" or "equalto" or "==" => Comparisons.Equal(value, Other()),
            "ne" or "!=" => !Comparisons.Equal(value, Other()),
            "lt" or "lessthan" or "<" => Comparisons.Apply("<", value, Other()),
            "le" or "<=" => Comparisons.Apply("<=", value, Other()),
            "gt" or "greaterthan" or ">" => Comparisons.Apply(">", value, Other()),
            "ge" or ">=" => Comparisons.Apply(">=", value, Other()),
            "in" => Comparisons.Apply("in", value, Other()),
            "divisibleby" => Leaves(Other(), 0),
            "sameas" when Other() is null or bool => Equals(value, Other()),
            _ when call.Positional.Count + call.Named.Count > 0 =>
                throw TemplateException.Unsupported($"the test '{call.Callee}' with these arguments"),
            "even" => Leaves(2L, 0),
            "odd" => Leaves(2L, 1),
            "defined" => value is not Undefined,
            "undefined" => value is Undefined,
            "none" => value is null,
            "true" => value is true,
            "false" => value is false,
            "boolean" => value is bool,
            "integer" => value is long,
            "float" => value is double,
            "number" => Python.IsNumber(value),
            "string" => value is string or Markup,
            "mapping" => value is Dict,
            "sequence" => value is string or Markup or Dict or Undefined or Sequence { Kind: not SequenceKind.View },
            "iterable" => value is string or Markup or Dict or Undefined or Sequence or Generator or Loop,
            "callable" => value is Function or Undefined or Loop,
            var name => throw TemplateException.Unsupported($"the test '{name}'"),
        };
    }
}
