namespace OrtZipServ.Generation.Jinja.Syntax;

internal enum TokenKind
{
    /// <summary>What stands outside the tags.</summary>
    Text,

    /// <summary>An operator, a bracket or a tag's delimiter.</summary>
    Symbol,
    Name,
    String,
    Number,
    End,
}

internal readonly record struct Token(TokenKind Kind, string Text, int Line, object? Value = null);

/// <summary>The parsers' place in a template's tokens.</summary>
internal sealed class TokenReader(List<Token> tokens)
{
    private const int MaxNesting = 100;

    private int _at;
    private int _nesting;

    public Token Current => tokens[_at];

    public Token Next() => tokens[Current.Kind == TokenKind.End ? _at : _at++];

    /// <summary>Whether a token is this symbol or keyword.</summary>
    public bool Sees(string text, int ahead = 0) =>
        tokens[Math.Min(_at + ahead, tokens.Count - 1)] is { Kind: TokenKind.Symbol or TokenKind.Name } token
        && token.Text == text;

    public bool Skip(string text)
    {
        bool seen = Sees(text);
        _at += seen ? 1 : 0;
        return seen;
    }

    public void Expect(string text)
    {
        if (!Skip(text))
        {
            throw Expected($"'{text}'");
        }
    }

    public string ReadName() => Current.Kind == TokenKind.Name ? Next().Text : throw Expected("a name");

    /// <summary>Reads items up to and including <paramref name="close"/>. A last comma is allowed.</summary>
    public List<T> ReadList<T>(string close, Func<T> read)
    {
        List<T> items = [];
        while (!Skip(close))
        {
            items.Add(read());
            if (!Sees(close) && !Skip(","))
            {
                throw Expected($"',' or '{close}'");
            }
        }

        return items;
    }

    /// <summary>Every recursion of the parsers passes through here, so that none can overflow the stack.</summary>
    public T Nested<T>(Func<T> read)
    {
        T result = ++_nesting > MaxNesting ? throw Error($"it nests more than {MaxNesting} deep") : read();
        _nesting--;
        return result;
    }

    public TemplateException Error(string message) => new(message) { Line = Current.Line };

    public TemplateException Unsupported(string what) => Error(TemplateException.Unsupported(what).Message);

    public TemplateException Expected(string what) => Error($"expected {what} but found " + Current.Kind switch
    {
        TokenKind.End => "the end of the template",
        TokenKind.Text or TokenKind.String => "a text",
        _ => $"'{Current.Text}'",
    });
}
