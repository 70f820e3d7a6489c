using System.Text.RegularExpressions;

namespace OrtZipServ.Rewrite.Selection;

/// <summary>Applies <see cref="CompressOptions.Include"/> and <see cref="CompressOptions.Exclude"/>.</summary>
internal sealed class NameFilter(CompressOptions options)
{
    private readonly Pattern[] _include = [.. options.Include.Select(text => new Pattern(text))];
    private readonly Pattern[] _exclude = [.. options.Exclude.Select(text => new Pattern(text))];

    /// <summary>Why a tensor that is not admitted is left alone, in words.</summary>
    public string Detail { get; private init; } = "is excluded by name";

    /// <summary>A filter that admits nothing.</summary>
    public static NameFilter None(string detail) => new(new CompressOptions { Exclude = ["*"] }) { Detail = detail };

    /// <summary>Whether to compress the tensor that goes by <paramref name="names"/>.</summary>
    public bool Admits(string[] names)
    {
        // Every pattern sees every tensor, so that a misspelt one can be told from a redundant one.
        int included = _include.Count(pattern => pattern.Match(names));
        int excluded = _exclude.Count(pattern => pattern.Match(names));
        return (_include.Length == 0 || included > 0) && excluded == 0;
    }

    public void RequireAllMatched()
    {
        if (_include.Concat(_exclude).FirstOrDefault(pattern => !pattern.HasMatched) is { } unmatched)
        {
            throw new ModelException(
                $"The pattern '{unmatched.Text}' matches no tensor. List the names with --dry-run --json, "
                + "or use * as a wildcard.");
        }
    }

    private sealed class Pattern(string text)
    {
        private readonly Regex _regex = new(
            text.AsSpan().ContainsAny('*', '?')
                ? $"^{Regex.Escape(text).Replace(@"\*", ".*").Replace(@"\?", ".")}$"
                : $"(^|[./]){Regex.Escape(text)}($|[./])",
            RegexOptions.NonBacktracking | RegexOptions.Singleline);

        public string Text => text;

        public bool HasMatched { get; private set; }

        public bool Match(string[] names)
        {
            bool matches = names.Any(name => name.Length > 0 && _regex.IsMatch(name));
            HasMatched |= matches;
            return matches;
        }
    }
}
