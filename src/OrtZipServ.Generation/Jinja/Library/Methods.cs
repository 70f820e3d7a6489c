using System.Text.RegularExpressions;
using OrtZipServ.Generation.Jinja.Values;

namespace OrtZipServ.Generation.Jinja.Library;

/// <summary>
/// The methods of strings, lists and dictionaries. Python's other methods are known by name, because a template can
/// tell that they exist: <c>schema.items</c> is a method whatever the dictionary holds.
/// </summary>
internal static partial class Methods
{
    private static readonly HashSet<string> OfStrings =
    [
        "capitalize", "casefold", "center", "count", "encode", "endswith", "expandtabs", "find", "format",
        "format_map", "index", "isalnum", "isalpha", "isascii", "isdecimal", "isdigit", "isidentifier", "islower",
        "isnumeric", "isprintable", "isspace", "istitle", "isupper", "join", "ljust", "lower", "lstrip", "maketrans",
        "partition", "removeprefix", "removesuffix", "replace", "rfind", "rindex", "rjust", "rpartition", "rsplit",
        "rstrip", "split", "splitlines", "startswith", "strip", "swapcase", "title", "translate", "upper", "zfill",
    ];

    /// <summary>A bound method, an undefined value for one that the sandbox forbids, or null.</summary>
    public static object? Find(object? owner, string name) => (owner, name) switch
    {
        (string text, _) when OfStrings.Contains(name) =>
            new Function(call => OnString(Budget.Scan(text), call with { Callee = name })),
        (Dict dict, "get" or "items" or "keys" or "values" or "copy" or "fromkeys") =>
            new Function(call => OnDict(dict, call with { Callee = name })),
        (Sequence { Kind: not SequenceKind.View } list, "count" or "index") =>
            new Function(call => OnList(list, call with { Callee = name })),
        (Sequence { Kind: SequenceKind.List }, "copy") => new Function(_ => owner),
        (Dict, "clear" or "pop" or "popitem" or "setdefault" or "update")
            or (Sequence, "append" or "clear" or "extend" or "insert" or "pop" or "remove" or "reverse" or "sort") =>
            new Undefined($"{name}, which the sandbox forbids,"),
        (Markup, _)
            or (Sequence { Kind: SequenceKind.Range }, "start" or "stop" or "step")
            or (long or bool or double, "real" or "imag" or "numerator" or "denominator") =>
            throw TemplateException.Unsupported($"the attribute '{name}' of {Python.Describe(owner)}"),
        _ => null,
    };

    private static object? OnString(string text, Arguments call)
    {
        string name = call.Callee;
        object? Only() => call.Bind("value")["value"];

        return name switch
        {
            "strip" or "lstrip" or "rstrip" =>
                PythonText.Strip(text, call.Bind("chars").Get("chars"), name != "rstrip", name != "lstrip"),
            "split" or "rsplit" => Split(text, call.Bind("sep", "maxsplit")),
            "startswith" or "endswith" => (Only() is Sequence { Kind: SequenceKind.Tuple } any ? any.Items : [Only()])
                .Any(part => HasEnd(text, Python.Text(part), name == "startswith")),
            "removeprefix" when Python.Text(Only()) is var part =>
                HasEnd(text, part, true) ? text[part.Length..] : text,
            "removesuffix" when Python.Text(Only()) is var part =>
                HasEnd(text, part, false) ? text[..^part.Length] : text,
            "replace" when call.Bind("old", "new", "count") is var bound => PythonText.Replace(
                text, Python.Text(bound["old"]), Python.Text(bound["new"]), Python.Integer(bound.Get("count", -1L))),
            "find" or "rfind" or "index" or "rindex" =>
                PythonText.Find(text, Python.Text(Only()), last: name[0] == 'r') is >= 0 and int at
                    ? (long)PythonText.Length(text[..at])
                    : name.EndsWith('d') ? -1L : throw new TemplateException($"'{name}' did not find its text"),
            "partition" or "rpartition" when Python.Text(Only()) is var part =>
                PythonText.Split(text, part, 1, fromRight: name[0] == 'r') is [var before, var after]
                    ? Sequence.Tuple(before, part, after)
                    : name[0] == 'r' ? Sequence.Tuple("", "", text) : Sequence.Tuple(text, "", ""),
            "count" => PythonText.Split(text, Python.Text(Only())).Count - 1L,
            "join" => PythonText.Join(text, Python.Iterate(Only()).Select(Python.Text)),
            "format" => Formatting.Braces(text, call),
            _ when call.Positional.Count + call.Named.Count > 0 =>
                throw TemplateException.Unsupported($"the method '{name}' with arguments"),
            "lower" => PythonText.Lower(text),
            "upper" => PythonText.Upper(text),
            "capitalize" => PythonText.Capitalize(text),
            "title" => CasedWord().Replace(text, word => PythonText.Capitalize(word.Value)),
            "splitlines" => Sequence.List(PythonText.Lines(text)),
            "isspace" => text.Length > 0 && text.All(PythonText.IsSpace),
            "isdigit" when text.All(char.IsAscii) => text.Length > 0 && text.All(char.IsAsciiDigit),
            _ => throw TemplateException.Unsupported($"the method '{name}'"),
        };
    }

    private static bool HasEnd(string text, string part, bool start) =>
        start ? text.StartsWith(part, StringComparison.Ordinal) : text.EndsWith(part, StringComparison.Ordinal);

    private static Sequence Split(string text, Arguments call) => Sequence.List(PythonText.Split(
        text,
        call.Get("sep") is { } separator ? Python.Text(separator) : null,
        Python.Integer(call.Get("maxsplit", -1L)),
        fromRight: call.Callee == "rsplit"));

    private static object? OnDict(Dict dict, Arguments call)
    {
        call = call.Callee == "get" ? call.Bind("key", "default") : call.Bind();
        return call.Callee switch
        {
            "get" => dict.TryGet(call["key"], out object? value) ? value : call.Get("default"),
            "items" => new Sequence(SequenceKind.View, dict.Pairs),
            "keys" => new Sequence(SequenceKind.View, Python.Iterate(dict)),
            "values" => new Sequence(SequenceKind.View, dict.Entries.Select(entry => entry.Value)),
            "copy" => dict,
            var name => throw TemplateException.Unsupported($"the method '{name}'"),
        };
    }

    private static long OnList(Sequence list, Arguments call)
    {
        object? wanted = call.Bind("value")["value"];
        List<bool> matches = [.. list.Items.Select(item => Comparisons.Equal(item, wanted))];
        return call.Callee == "count" ? matches.Count(match => match)
            : matches.IndexOf(true) is >= 0 and int index ? index
            : throw new TemplateException("'index' did not find its item");
    }

    [GeneratedRegex(@"[\p{Ll}\p{Lu}\p{Lt}]+")]
    private static partial Regex CasedWord();
}
