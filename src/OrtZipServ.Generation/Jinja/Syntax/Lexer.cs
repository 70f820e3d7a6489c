using System.Globalization;
using System.Text.RegularExpressions;
using OrtZipServ.Generation.Jinja.Values;

namespace OrtZipServ.Generation.Jinja.Syntax;

/// <summary>Splits a template into tokens, and removes the white space that its tags ask to have removed.</summary>
internal sealed partial class Lexer
{
    private const int MaxLength = 1_000_000;

    private readonly string _source;
    private readonly List<Token> _tokens = [];
    private int _at;
    private int _line = 1;

    private Lexer(string source) => _source = source;

    public static List<Token> Read(string source)
    {
        if (source.Length > MaxLength)
        {
            throw new TemplateException($"it is longer than {MaxLength:N0} characters");
        }

        // Jinja2 reads every kind of line end as \n, and drops the one that ends the file.
        source = source.Replace("\r\n", "\n", StringComparison.Ordinal).Replace('\r', '\n');
        return new Lexer(source.EndsWith('\n') ? source[..^1] : source).ReadAll();
    }

    private List<Token> ReadAll()
    {
        while (TagStart().Match(_source, _at) is { Success: true } start)
        {
            ReadTextBefore(start);
            if (start.Groups["raw"].Success)
            {
                SkipSpaceAfter(start.Value, trimsNewline: false);
                Match end = Find(RawEnd(), "'{% raw %}'");
                ReadTextBefore(end);
                SkipSpaceAfter(end.Value);
            }
            else if (start.Value[1] == '#')
            {
                Match end = Find(CommentEnd(), "a comment");
                MoveTo(end.Index + end.Length);
                SkipSpaceAfter(end.Value);
            }
            else
            {
                ReadTag(start.Value[..2]);
            }
        }

        _tokens.Add(new Token(TokenKind.Text, _source[_at..], _line));
        MoveTo(_source.Length);
        _tokens.Add(new Token(TokenKind.End, "", _line));
        return _tokens;
    }

    private void ReadTextBefore(Match tag)
    {
        string text = _source[_at..tag.Index];
        string trimmed = text.TrimEnd(PythonText.Spaces);
        int lineStart = text.LastIndexOf('\n') + 1;
        bool opensLine = trimmed.Length <= lineStart && (lineStart > 0 || _at == 0 || _source[_at - 1] == '\n');
        text = tag.Groups["sign"].Value switch
        {
            "-" => trimmed,
            "" when opensLine && tag.Value[1] != '{' => text[..lineStart],
            _ => text,
        };
        if (text.Length > 0)
        {
            _tokens.Add(new Token(TokenKind.Text, text, _line));
        }

        MoveTo(tag.Index + tag.Length);
    }

    private void SkipSpaceAfter(string tag, bool trimsNewline = true)
    {
        if (tag is [.., '-', _, _])
        {
            SkipSpace();
        }
        else if (trimsNewline && tag is not [.., '+', _, _] && _source.AsSpan(_at).StartsWith('\n'))
        {
            MoveTo(_at + 1);
        }
    }

    private void ReadTag(string open)
    {
        _tokens.Add(new Token(TokenKind.Symbol, open, _line));
        string[] ends = open == "{{" ? ["}}", "-}}"] : ["%}", "-%}", "+%}"];
        for (int brackets = 0; ;)
        {
            SkipSpace();

            // Inside brackets, }} closes two dictionaries.
            if (brackets == 0 && ends.FirstOrDefault(end => _source.AsSpan(_at).StartsWith(end)) is { } close)
            {
                _tokens.Add(new Token(TokenKind.Symbol, ends[0], _line));
                MoveTo(_at + close.Length);
                SkipSpaceAfter(close, trimsNewline: open == "{%");
                return;
            }

            Match match = Word().Match(_source, _at);
            _tokens.Add(match.Success ? ToToken(match) : throw Error(
                _at == _source.Length ? $"'{open}' is never closed" : $"'{_source[_at]}' is unexpected"));
            brackets += match.Value switch { "(" or "[" or "{" => 1, ")" or "]" or "}" => -1, _ => 0 };
            MoveTo(_at + match.Length);
        }
    }

    private Token ToToken(Match match)
    {
        string text = match.Value;
        if (match.Groups["string"].Success)
        {
            return new Token(TokenKind.String, Escape().Replace(text[1..^1], Unescape), _line);
        }

        if (!char.IsAsciiDigit(text[0]))
        {
            return new Token(match.Groups["name"].Success ? TokenKind.Name : TokenKind.Symbol, text, _line);
        }

        string digits = text.Replace("_", "", StringComparison.Ordinal);
        object value = match.Groups["float"].Success ? (object)double.Parse(digits, CultureInfo.InvariantCulture)
            : long.TryParse(digits, CultureInfo.InvariantCulture, out long whole) ? whole
            : throw Error($"the number {text} is not supported");
        return new Token(TokenKind.Number, text, _line, value);
    }

    private string Unescape(Match escape)
    {
        const string Letters = "abfnrtv\\'\"", Meanings = "\a\b\f\n\r\t\v\\'\"";
        string body = escape.Value[1..];
        long? code = body switch
        {
            [>= '0' and <= '7', ..] => Convert.ToInt64(body, 8),
            [_, _, ..] => Convert.ToInt64(body[1..], 16),
            _ => null,
        };
        return (code, body[0]) switch
        {
            ( < 0xD800 or (> 0xDFFF and <= 0x10FFFF), _) => char.ConvertFromUtf32((int)code.Value),
            (not null, _) or (_, 'x' or 'u' or 'U' or 'N' or > '\x7F') =>
                throw Error($"the escape '{escape.Value}' is not supported"),
            (_, '\n') => "",
            _ => Letters.IndexOf(body[0], StringComparison.Ordinal) is >= 0 and int index
                ? Meanings[index].ToString()
                : escape.Value,
        };
    }

    private Match Find(Regex end, string what) =>
        end.Match(_source, _at) is { Success: true } match ? match : throw Error($"{what} is never closed");

    private void SkipSpace() => MoveTo(_source.Length - _source.AsSpan(_at).TrimStart(PythonText.Spaces).Length);

    private void MoveTo(int place)
    {
        _line += _source.AsSpan(_at..place).Count('\n');
        _at = place;
    }

    private TemplateException Error(string message) => new(message) { Line = _line };

    [GeneratedRegex(@"\{%(?<sign>[-+]?)\s*(?<raw>raw)\s*-?%\}|\{[{%#](?<sign>[-+]?)")]
    private static partial Regex TagStart();

    [GeneratedRegex(@"\{%(?<sign>[-+]?)\s*endraw\s*[-+]?%\}")]
    private static partial Regex RawEnd();

    [GeneratedRegex(@"[-+]?#\}")]
    private static partial Regex CommentEnd();

    [GeneratedRegex(
        """
        \G(?: (?<float> (?<!\.) (?>[0-9](_?[0-9])*) (?=\.[0-9]|[eE][-+]?[0-9])
                        (\.[0-9](_?[0-9])*)? ([eE][-+]?[0-9](_?[0-9])*)? )
            | 0[box]\w+ | [1-9](_?[0-9])* | 0(_?0)*
            | (?<name> [\p{L}_]\w* )
            | (?<string> '(?>[^'\\]+|\\.)*' | "(?>[^"\\]+|\\.)*" )
            | // | \*\* | [=!<>]= | [-+*/%~\[\](){}<>=.:|,] )
        """,
        RegexOptions.IgnorePatternWhitespace | RegexOptions.Singleline | RegexOptions.ExplicitCapture)]
    private static partial Regex Word();

    [GeneratedRegex(@"\\(?:[0-7]{1,3}|x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|.)", RegexOptions.Singleline)]
    private static partial Regex Escape();
}
