using System.Globalization;
using System.Text.RegularExpressions;
using OrtZipServ.Generation.Jinja.Values;

namespace OrtZipServ.Generation.Jinja.Library;

/// <summary>The plain cases of Python's three format languages. Widths and precisions are refused.</summary>
internal static partial class Formatting
{
    /// <summary><c>format % values</c>.</summary>
    public static string Percent(string format, object? values)
    {
        Queue<object?> rest = new(values is Sequence { Kind: SequenceKind.Tuple } ? Python.Iterate(values) : [values]);
        object? Next() =>
            rest.TryDequeue(out object? value) ? value : throw new TemplateException("a format has too few values");

        string text = Fill(PercentField(), format, field => field switch
        {
            "%%" => "%",
            "%s" => Printer.Str(Next()),
            "%r" => Printer.Repr(Next()),
            "%d" or "%i" => Printer.Repr(Python.Integer(Next())),
            _ => null,
        });
        return rest.Count == 0 ? text : throw new TemplateException("a format has too many values");
    }

    /// <summary><c>format.format(...)</c>.</summary>
    public static string Braces(string format, Arguments call)
    {
        int next = 0;
        string? At(int index) => index < call.Positional.Count ? Printer.Str(call.Positional[index]) : null;

        return Fill(BraceField(), format, field => field switch
        {
            "{{" or "}}" => field[..1],
            "{}" => At(next++),
            ['{', >= '0' and <= '9' and var digit, '}'] => At(digit - '0'),
            ['{', .. var name, '}'] when call.Named.TryGetValue(name, out object? value) => Printer.Str(value),
            _ => null,
        });
    }

    /// <summary><c>strftime</c>, in the C locale.</summary>
    public static string Time(string format, DateTime time) => Fill(PercentField(), format, field => (field switch
    {
        "%Y" => "yyyy",
        "%y" => "yy",
        "%m" => "MM",
        "%-m" => "%M",
        "%B" => "MMMM",
        "%b" or "%h" => "MMM",
        "%d" => "dd",
        "%-d" => "%d",
        "%e" => time.Day < 10 ? " d" : "dd",
        "%A" => "dddd",
        "%a" => "ddd",
        "%H" => "HH",
        "%-H" => "%H",
        "%I" => "hh",
        "%-I" => "%h",
        "%M" => "mm",
        "%S" => "ss",
        "%p" => "tt",
        "%F" => "yyyy-MM-dd",
        "%T" or "%X" => "HH:mm:ss",
        "%R" => "HH:mm",
        "%%" => @"\%",

        // Transformers' clock has no time zone.
        "%z" or "%Z" => "''",
        _ => null,
    }) is { } pattern ? time.ToString(pattern, CultureInfo.InvariantCulture) : null);

    /// <summary>Replaces each field. The pattern captures it, so the parts of a split alternate.</summary>
    private static string Fill(Regex fields, string format, Func<string, string?> fill)
    {
        Budget.Spend(fields.Count(Budget.Scan(format)));
        return PythonText.Join("", fields.Split(format).Select((part, index) =>
            index % 2 == 0 ? part : fill(part) ?? throw TemplateException.Unsupported($"the format '{part}'")));
    }

    [GeneratedRegex(@"(%[-+#0-9.]*.?)")]
    private static partial Regex PercentField();

    [GeneratedRegex(@"(\{\{|\}\}|\{[^{}]*\}|[{}])")]
    private static partial Regex BraceField();
}
