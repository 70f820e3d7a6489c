using System.Numerics;

namespace OrtZipServ.Generation.Jinja.Values;

/// <summary>Python's arithmetic, and Jinja's <c>~</c>. Integers beyond 64 bits are refused.</summary>
internal static class Operators
{
    public static object Apply(string symbol, object? left, object? right) => (symbol, left, right) switch
    {
        ("~", _, _) => Concat(Printer.Str(left), Printer.Str(right)),
        ("+", string a, string b) => Concat(a, b),
        ("+", string or Markup, string or Markup) => new Markup(Concat(Escape(left).Text, Escape(right).Text)),
        ("+", Sequence { Kind: SequenceKind.List or SequenceKind.Tuple } a, Sequence b) when a.Kind == b.Kind =>
            new Sequence(a.Kind, Python.Iterate(a).Concat(Python.Iterate(b))),
        ("*", string or Sequence, long or bool) => Repeat(left, Python.Integer(right)),
        ("*", long or bool, string or Sequence) => Repeat(right, Python.Integer(left)),
        ("%", string format, _) => Library.Formatting.Percent(format, right),
        ("/" or "//" or "%", _, 0L or 0.0 or false) => throw new TemplateException("division by zero"),
        (not "/", long or bool, long or bool) => OnIntegers(symbol, Python.Integer(left), Python.Integer(right)),
        (_, long or bool or double, long or bool or double) => OnFloats(symbol, Python.Real(left), Python.Real(right)),
        _ => throw new TemplateException(
            $"'{symbol}' does not apply to {Python.Describe(left)} and {Python.Describe(right)}"),
    };

    public static Markup Escape(object? value) => value as Markup ?? new Markup(
        new[] { ("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ("'", "&#39;"), ("\"", "&#34;") }
            .Aggregate(Printer.Str(value), (text, pair) => PythonText.Replace(text, pair.Item1, pair.Item2)));

    private static string Concat(string left, string right)
    {
        Budget.Reserve((long)left.Length + right.Length);
        return left + right;
    }

    private static object Repeat(object? value, long times)
    {
        int count = (int)Math.Clamp(times, 0, int.MaxValue);
        if (value is string text)
        {
            Budget.Reserve((long)Math.Max(text.Length, 1) * count);
            return string.Concat(Enumerable.Repeat(text, count));
        }

        Budget.Spend(count);
        return value is Sequence { Kind: SequenceKind.List or SequenceKind.Tuple } sequence
            ? new Sequence(sequence.Kind, Enumerable.Repeat(sequence, count).SelectMany(Python.Iterate))
            : throw Python.Mismatch("a list", value);
    }

    private static object OnIntegers(string symbol, BigInteger left, BigInteger right)
    {
        if (symbol == "**" && right < 0)
        {
            return OnFloats(symbol, (double)left, (double)right);
        }

        // Python rounds a quotient down, so a remainder has the divisor's sign.
        BigInteger Remainder() => ((left % right) + right) % right;

        BigInteger result = symbol switch
        {
            "+" => left + right,
            "-" => left - right,
            "*" => left * right,
            "%" => Remainder(),
            "//" => (left - Remainder()) / right,
            _ => BigInteger.Pow(left, (int)BigInteger.Min(right, 64 + (right % 2))),
        };
        return result.GetBitLength() < 64 ? (long)result : throw TemplateException.Unsupported("an integer this large");
    }

    private static double OnFloats(string symbol, double left, double right)
    {
        double remainder = left % right;
        remainder = remainder == 0 ? Math.CopySign(0, right) : remainder + (remainder < 0 == right < 0 ? 0 : right);
        return symbol switch
        {
            "+" => left + right,
            "-" => left - right,
            "*" => left * right,
            "/" => left / right,
            "%" => remainder,
            "//" => Math.CopySign(Math.Round((left - remainder) / right), left / right),
            _ => Math.Pow(left, right) is var power && double.IsFinite(power)
                ? power
                : throw new TemplateException("a power has no finite, real value"),
        };
    }
}
