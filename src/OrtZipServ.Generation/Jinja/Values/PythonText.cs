using System.Text;
using System.Text.RegularExpressions;

namespace OrtZipServ.Generation.Jinja.Values;

/// <summary>Python's string operations, which count code points and have their own idea of space and case.</summary>
internal static partial class PythonText
{
    /// <summary>.NET's white space, and the four ASCII separators.</summary>
    public static readonly char[] Spaces =
        [.. Enumerable.Range(0, 0x3001).Select(c => (char)c).Where(IsSpace)];

    public static bool IsSpace(char c) => char.IsWhiteSpace(c) || c is >= '\x1C' and <= '\x1F';

    public static bool HasSurrogates(string text) => text.AsSpan().ContainsAnyInRange('\uD800', '\uDFFF');

    public static int Length(string text) => HasSurrogates(text) ? text.EnumerateRunes().Count() : text.Length;

    public static int Compare(string left, string right)
    {
        // A surrogate stands for a code point above every other unit.
        static int Rank(string text, int at) =>
            at == text.Length ? -1 : text[at] + (char.IsSurrogate(text[at]) ? 0x10000 : 0);

        int same = left.AsSpan().CommonPrefixLength(right);
        return Rank(left, same) - Rank(right, same);
    }

    /// <summary>The place of <paramref name="part"/> in UTF-16 units, or -1.</summary>
    public static int Find(string text, string part, bool last = false)
    {
        Budget.Search(text, part);
        return last ? text.AsSpan().LastIndexOf(part) : text.AsSpan().IndexOf(part);
    }

    public static string Strip(string text, object? characters, bool left = true, bool right = true)
    {
        HashSet<Rune>? set = characters is null ? null : [.. Python.Text(characters).EnumerateRunes()];
        bool Strips(Rune rune) => set?.Contains(rune) ?? (rune.IsBmp && IsSpace((char)rune.Value));

        ReadOnlySpan<char> rest = text;
        while (left && Rune.DecodeFromUtf16(rest, out Rune first, out int size) == default && Strips(first))
        {
            rest = rest[size..];
        }

        while (right && Rune.DecodeLastFromUtf16(rest, out Rune last, out int size) == default && Strips(last))
        {
            rest = rest[..^size];
        }

        return rest.ToString();
    }

    /// <param name="text">What to split.</param>
    /// <param name="separator">Null for any run of space, and then no part is empty.</param>
    /// <param name="limit">The most splits; negative for all.</param>
    /// <param name="fromRight">Whether to start at the end.</param>
    public static List<string> Split(string text, string? separator, long limit = -1, bool fromRight = false)
    {
        Budget.Search(text, separator is "" ? throw new TemplateException("a separator is empty") : separator ?? " ");
        List<string> parts = [];
        for (ReadOnlySpan<char> rest = text; ;)
        {
            Budget.Spend();
            rest = separator is not null ? rest : fromRight ? rest.TrimEnd(Spaces) : rest.TrimStart(Spaces);
            int at = parts.Count == limit ? -1
                : separator is null ? (fromRight ? rest.LastIndexOfAny(Spaces) : rest.IndexOfAny(Spaces))
                : fromRight ? rest.LastIndexOf(separator) : rest.IndexOf(separator);
            if (at < 0)
            {
                parts.AddRange(separator is null && rest.IsEmpty ? [] : [rest.ToString()]);
                return fromRight ? [.. Enumerable.Reverse(parts)] : parts;
            }

            ReadOnlySpan<char> before = rest[..at], after = rest[(at + (separator?.Length ?? 1))..];
            parts.Add((fromRight ? after : before).ToString());
            rest = fromRight ? before : after;
        }
    }

    public static List<string> Lines(string text)
    {
        Budget.Spend(LineEnd().Count(text));
        List<string> lines = [.. LineEnd().Split(text)];
        return lines[^1].Length == 0 ? lines[..^1] : lines;
    }

    public static string Join(string separator, IEnumerable<string> parts)
    {
        var text = new StringBuilder();
        foreach ((int index, string part) in parts.Index())
        {
            text.Write(index == 0 ? "" : separator).Write(part);
        }

        return text.ToString();
    }

    public static string Replace(string text, string old, string replacement, long limit = -1) =>
        old.Length > 0 ? Join(replacement, Split(text, old, limit))
        : limit < 0 ? Join(replacement, ["", .. Python.Iterate(text).Cast<string>(), ""])
        : throw TemplateException.Unsupported("replacing an empty string a number of times");

    public static string Lower(string text) =>
        FinalSigma().Replace(Budget.Scan(text), "ς").Replace("İ", "i\u0307", StringComparison.Ordinal)
            .ToLowerInvariant();

    public static string Upper(string text) =>
        Budget.Scan(Refuse(ExpandsInUpperCase(), text).Replace("ß", "SS", StringComparison.Ordinal))
            .Replace('ı', 'I').Replace('ſ', 'S').Replace('µ', '\u039C').ToUpperInvariant();

    public static string Capitalize(string text)
    {
        string first = text[..Math.Min(text.Length, text.Length > 0 && char.IsSurrogate(text[0]) ? 2 : 1)];
        return Upper(Refuse(HasOwnTitleCase(), first)) + Lower(text)[Lower(first).Length..];
    }

    private static string Refuse(Regex letters, string text) => letters.Match(text) is { Success: true } letter
        ? throw TemplateException.Unsupported($"changing the case of '{letter.Value}'")
        : text;

    [GeneratedRegex(@"\r\n|[\n\r\v\f\x1C-\x1E\x85\u2028\u2029]")]
    private static partial Regex LineEnd();

    [GeneratedRegex(@"Σ(?<=[\p{Ll}\p{Lu}\p{Lt}][\p{Mn}\p{Cf}'’.:^`]*Σ)(?![\p{Mn}\p{Cf}'’.:^`]*[\p{Ll}\p{Lu}\p{Lt}])")]
    private static partial Regex FinalSigma();

    // Ligatures, and letters whose accents have no capital form.
    [GeneratedRegex(@"[\u0149\u01F0\u0390\u03B0\u0587\u1E96-\u1E9A\u1F50-\u1F56\u1F80-\u1FFC\uFB00-\uFB17]")]
    private static partial Regex ExpandsInUpperCase();

    // Sharp s, digraphs and Georgian.
    [GeneratedRegex(@"[ß\u01C4-\u01CC\u01F1-\u01F3\u10D0-\u10FF]")]
    private static partial Regex HasOwnTitleCase();
}
