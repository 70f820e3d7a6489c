using System.Text.Json;

namespace OrtZipServ.Generation.Jinja.Values;

/// <summary>
/// What Python does with any value. A value is null (None), a bool, a long, a double, a string, a
/// <see cref="Loop"/> or one of the types in Types.cs.
/// </summary>
internal static class Python
{
    /// <summary>What <c>json.loads</c> gives.</summary>
    public static object? FromJson(JsonElement json) => json.ValueKind switch
    {
        JsonValueKind.Object => new Dict(json.EnumerateObject().Select(m => ((object?)m.Name, FromJson(m.Value)))),
        JsonValueKind.Array => Sequence.List(json.EnumerateArray().Select(FromJson)),
        JsonValueKind.String => json.GetString(),
        JsonValueKind.Number => json.TryGetInt64(out long whole) ? whole : (object)json.GetDouble(),
        JsonValueKind.True or JsonValueKind.False => json.GetBoolean(),
        _ => null,
    };

    public static bool IsTrue(object? value) => value switch
    {
        null or Undefined or false or 0L or 0.0 or "" or Markup("") => false,
        Sequence sequence => sequence.Items.Count > 0,
        Dict dict => dict.Count > 0,
        _ => true,
    };

    public static IEnumerable<object?> Iterate(object? value)
    {
        IEnumerable<object?> items = value switch
        {
            Undefined => [],
            string or Markup => Text(value).EnumerateRunes().Select(rune => rune.ToString()),
            Sequence sequence => sequence.Items,
            Dict dict => dict.Keys,
            Generator generator => generator.Drain(),
            _ => throw Mismatch("a list", value),
        };
        return items.Select(item =>
        {
            Budget.Spend();
            return item;
        });
    }

    public static long Length(object? value) => value switch
    {
        Undefined => 0,
        string or Markup => PythonText.Length(Text(value)),
        Sequence sequence => sequence.Items.Count,
        Dict dict => dict.Count,
        _ => throw Mismatch("something with a length", value),
    };

    /// <summary>A value that must be a string. The caller may pass over it once without paying again.</summary>
    public static string Text(object? value) =>
        Budget.Scan(value as string ?? (value as Markup)?.Text ?? throw Mismatch("a string", value));

    public static long Integer(object? value) => value switch
    {
        long number => number,
        bool flag => flag ? 1 : 0,
        _ => throw Mismatch("an integer", value),
    };

    public static bool IsNumber(object? value) => value is long or double or bool;

    /// <summary>A long or a double.</summary>
    public static object Number(object? value) =>
        value is double ? value : IsNumber(value) ? Integer(value) : throw Mismatch("a number", value);

    public static double Real(object? value) => Number(value) as double? ?? Integer(value);

    public static TemplateException Mismatch(string expected, object? value) => new(value is Undefined undefined
        ? $"'{undefined.Name}' is undefined"
        : $"expected {expected} but found {Describe(value)}");

    public static string Describe(object? value) => value switch
    {
        null => "none",
        Undefined undefined => $"the undefined '{undefined.Name}'",
        bool => "a boolean",
        long => "an integer",
        double => "a float",
        string => "a string",
        Markup => "a string marked 'safe'",
        Dict => "a dictionary",
        Sequence sequence => $"a {sequence.Kind.ToString().ToLowerInvariant()}",
        _ => $"a {value.GetType().Name.ToLowerInvariant()}",
    };
}
