using System.Globalization;
using System.Text.RegularExpressions;
using OrtZipServ.Generation.Jinja.Values;

namespace OrtZipServ.Generation.Jinja.Library;

/// <summary>Jinja's filters, with Transformers' <c>tojson</c>. See also <see cref="ListFilters"/>.</summary>
internal static partial class Filters
{
    private static readonly Dictionary<string, Filter> All = new()
    {
        ["default"] = new(["default_value", "boolean"], Default),
        ["d"] = new(["default_value", "boolean"], Default),
        ["tojson"] = new(["ensure_ascii", "indent", "separators", "sort_keys"], JsonWriter.Write),

        ["string"] = new([], (value, _) => value as Markup ?? (object)Printer.Str(value)),
        ["safe"] = new([], (value, _) => new Markup(Printer.Str(value))),
        ["escape"] = new([], (value, _) => Operators.Escape(value)),
        ["e"] = new([], (value, _) => Operators.Escape(value)),
        ["trim"] = OnText(["chars"], (text, call) => PythonText.Strip(text, call.Get("chars"))),
        ["lower"] = OnText([], (text, _) => PythonText.Lower(text)),
        ["upper"] = OnText([], (text, _) => PythonText.Upper(text)),
        ["capitalize"] = OnText([], (text, _) => PythonText.Capitalize(text)),
        ["title"] = new([], (value, _) => Word().Replace(Printer.Str(value), word => Title(word.Value))),
        ["indent"] = new(["width", "first", "blank"], Indent),
        ["replace"] = new(["old", "new", "count"], (value, call) => PythonText.Replace(
            Printer.Str(value),
            Printer.Str(call["old"]),
            Printer.Str(call["new"]),
            Python.Integer(call.Get("count") ?? -1L))),
        ["format"] = new(null, (value, call) => value is Markup || call.Named.Count > 0
            ? throw TemplateException.Unsupported("this use of the filter 'format'")
            : Formatting.Percent(Printer.Str(value), Sequence.Tuple([.. call.Positional]))),

        ["int"] = new(["default"], (value, call) => ToInteger(value) ?? call.Get("default", 0L)),
        ["float"] = new(["default"], (value, call) => ToFloat(value) ?? call.Get("default", 0.0)),
        ["abs"] = new([], (value, _) => Operators.Apply("*", double.IsNegative(Python.Real(value)) ? -1L : 1L, value)),

        ["length"] = new([], (value, _) => Python.Length(value)),
        ["count"] = new([], (value, _) => Python.Length(value)),
        ["list"] = new([], (value, _) => Sequence.List(Python.Iterate(value))),
        ["first"] = new([], (value, _) => Python.Iterate(value).FirstOrDefault(new Undefined("first"))),
        ["last"] = new([], ListFilters.Last),
        ["reverse"] = new([], ListFilters.Reverse),
        ["items"] = new([], (value, _) => new Generator(value is Undefined ? [] : ListFilters.Pairs(value))),
        ["join"] = new(["d", "attribute"], ListFilters.Join),
        ["sum"] = new(["attribute", "start"], ListFilters.Sum),
        ["min"] = new(["case_sensitive", "attribute"], ListFilters.Extreme),
        ["max"] = new(["case_sensitive", "attribute"], ListFilters.Extreme),
        ["unique"] = new(["case_sensitive", "attribute"], ListFilters.Unique),
        ["sort"] = new(["reverse", "case_sensitive", "attribute"], ListFilters.Sort),
        ["dictsort"] = new(["case_sensitive", "by", "reverse"], ListFilters.SortDict),
        ["map"] = new(null, ListFilters.Map),
        ["select"] = new(null, ListFilters.Select),
        ["reject"] = new(null, ListFilters.Select),
        ["selectattr"] = new(null, ListFilters.Select),
        ["rejectattr"] = new(null, ListFilters.Select),
    };

    public static object? Apply(object? value, Arguments call)
    {
        using Budget.Level level = Budget.Descend();
        Budget.Spend(call.Positional.Count + call.Named.Count);
        return All.TryGetValue(call.Callee, out Filter? filter)
            ? filter.Body(value, filter.Parameters is null ? call : call.Bind(filter.Parameters))
            : throw TemplateException.Unsupported($"the filter '{call.Callee}'");
    }

    /// <summary>A filter under which a string stays marked as safe.</summary>
    private static Filter OnText(string[] parameters, Func<string, Arguments, string> change) => new(
        parameters,
        (value, call) =>
            value is Markup ? new Markup(change(Python.Text(value), call)) : change(Printer.Str(value), call));

    private static object? Default(object? value, Arguments call) =>
        value is Undefined || (call.Flag("boolean") && !Python.IsTrue(value)) ? call.Get("default_value", "") : value;

    private static string Title(string word)
    {
        int first = char.IsHighSurrogate(word[0]) && word.Length > 1 ? 2 : 1;
        return PythonText.Upper(word[..first]) + PythonText.Lower(word[first..]);
    }

    private static string Indent(object? value, Arguments call)
    {
        string text = value as string ?? throw Python.Mismatch("a string", value);
        string margin = call.Get("width") as string ?? Python.Text(Operators.Apply("*", " ", call.Get("width", 4L)));
        return PythonText.Join("\n", PythonText.Lines(text + "\n").Select((line, index) =>
            (index == 0 ? call.Flag("first") : line.Length > 0 || call.Flag("blank")) ? margin + line : line));
    }

    private static long? ToInteger(object? value) =>
        value is long whole || (value is string text && long.TryParse(text, CultureInfo.InvariantCulture, out whole))
            ? whole
            : ToFloat(value) switch
            {
                null or double.NaN => null,
                > -9e18 and < 9e18 and double number => (long)number,
                _ => throw TemplateException.Unsupported("an integer this large"),
            };

    private static double? ToFloat(object? value)
    {
        if (value is not (string or Markup))
        {
            return value is Undefined || Python.IsNumber(value) ? Python.Real(value) : null;
        }

        string text = PythonText.Strip(Python.Text(value), null);
        return UnusualNumber().IsMatch(text) ? throw TemplateException.Unsupported($"reading '{text}' as a number")
            : double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double number) ? number
            : null;
    }

    [GeneratedRegex(@"[^-\s\x1C-\x1F({\[<]+")]
    private static partial Regex Word();

    // Python reads these, and .NET does not.
    [GeneratedRegex(@"^[-+]?(?:inf$|(?=.*(?:\d_\d|[\d-[0-9]]))[-+\d_.e]+$)", RegexOptions.IgnoreCase)]
    private static partial Regex UnusualNumber();

    /// <param name="Parameters">Null if the filter takes any arguments.</param>
    /// <param name="Body">Takes the operand and the arguments.</param>
    private sealed record Filter(string[]? Parameters, Func<object?, Arguments, object?> Body);
}
