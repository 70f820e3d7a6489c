using System.Text;

namespace OrtZipServ.Generation.Jinja.Syntax;

/// <summary>Reads expressions, with Jinja's precedences: a filter binds tighter than any binary operator.</summary>
/// <param name="tokens">The template.</param>
/// <param name="noteRead">Is told of each variable.</param>
internal sealed class ExpressionParser(TokenReader tokens, Action<string> noteRead)
{
    private static readonly string[] Comparisons = ["==", "!=", "<", "<=", ">", ">=", "in"];
    private static readonly string[][] Arithmetic = [["+", "-"], ["~"], ["*", "/", "//", "%"], ["**"]];

    public Expression Read() => tokens.Nested(() =>
    {
        Expression value = ReadOr();
        while (tokens.Skip("if"))
        {
            value = new Expression.Conditional(ReadOr(), value, tokens.Skip("else") ? Read() : null);
        }

        return value;
    });

    /// <summary>One expression, or several with commas. In a tag's head, an <c>if</c> belongs to the tag.</summary>
    public Expression ReadTuple(bool conditional = true)
    {
        List<Expression> items = [conditional ? Read() : ReadOr()];
        bool isTuple = tokens.Sees(",");
        while (tokens.Skip(",") && !(tokens.Sees(")") || tokens.Sees("}}") || tokens.Sees("%}")))
        {
            items.Add(conditional ? Read() : ReadOr());
        }

        return isTuple ? new Expression.List(items, IsTuple: true) : items[0];
    }

    public Invocation ReadFilter() => new(tokens.ReadName(), tokens.Skip("(") ? ReadArguments() : []);

    private Expression ReadOr() => ReadChain(["or"], () => ReadChain(["and"], ReadNot));

    private Expression ReadNot() =>
        tokens.Skip("not") ? new Expression.Unary("not", tokens.Nested(ReadNot)) : ReadComparison();

    private Expression ReadComparison()
    {
        Expression first = ReadArithmetic(0);
        List<(string, Expression)> rest = [];
        while (true)
        {
            bool negated = tokens.Sees("in", ahead: 1) && tokens.Skip("not");
            if (Comparisons.FirstOrDefault(tokens.Skip) is not { } symbol)
            {
                return rest.Count == 0 ? first : new Expression.Comparison(first, rest);
            }

            rest.Add((negated ? "not in" : symbol, ReadArithmetic(0)));
        }
    }

    private Expression ReadArithmetic(int level) => level == Arithmetic.Length
        ? ReadFilters(ReadUnary())
        : ReadChain(Arithmetic[level], () => ReadArithmetic(level + 1));

    private Expression ReadChain(string[] symbols, Func<Expression> readOperand)
    {
        Expression first = readOperand();
        List<(string, Expression)> rest = [];
        while (symbols.FirstOrDefault(tokens.Skip) is { } symbol)
        {
            rest.Add((symbol, readOperand()));
        }

        return rest.Count == 0 ? first : new Expression.Chain(first, rest);
    }

    private Expression ReadUnary() => tokens.Sees("-") || tokens.Sees("+")
        ? new Expression.Unary(tokens.Next().Text, tokens.Nested(ReadUnary))
        : ReadPostfixes(ReadPrimary());

    private Expression ReadPrimary()
    {
        if (tokens.Current.Kind == TokenKind.String)
        {
            var text = new StringBuilder();
            while (tokens.Current.Kind == TokenKind.String)
            {
                text.Append(tokens.Next().Text);
            }

            return new Expression.Constant(text.ToString());
        }

        if (tokens.Skip("("))
        {
            Expression inner = tokens.Sees(")") ? new Expression.List([], IsTuple: true) : ReadTuple();
            tokens.Expect(")");
            return inner;
        }

        return tokens.Current.Kind switch
        {
            TokenKind.Number => new Expression.Constant(tokens.Next().Value),
            TokenKind.Name => ReadName(),
            _ when tokens.Skip("[") => new Expression.List(tokens.ReadList("]", Read), IsTuple: false),
            _ when tokens.Skip("{") => new Expression.Dict(tokens.ReadList("}", ReadPair)),
            _ => throw tokens.Expected("a value"),
        };
    }

    private Expression ReadName()
    {
        switch (tokens.ReadName())
        {
            case "true" or "True": return new Expression.Constant(true);
            case "false" or "False": return new Expression.Constant(false);
            case "none" or "None": return new Expression.Constant(null);
            case var name:
                noteRead(name);
                return new Expression.Variable(name);
        }
    }

    private (Expression, Expression) ReadPair()
    {
        Expression key = Read();
        tokens.Expect(":");
        return (key, Read());
    }

    private Expression ReadPostfixes(Expression value)
    {
        while (true)
        {
            if (tokens.Skip("."))
            {
                value = tokens.Current.Value is long
                    ? new Expression.Item(value, new Expression.Constant(tokens.Next().Value))
                    : new Expression.Attribute(value, tokens.ReadName());
            }
            else if (tokens.Skip("["))
            {
                value = ReadSubscript(value);
                tokens.Expect("]");
            }
            else if (tokens.Skip("("))
            {
                string name = (value as Expression.Attribute)?.Name ?? (value as Expression.Variable)?.Name ?? "call";
                value = new Expression.Call(value, new Invocation(name, ReadArguments()));
            }
            else
            {
                return value;
            }
        }
    }

    private Expression ReadSubscript(Expression owner)
    {
        Expression? ReadBound() => tokens.Sees(":") || tokens.Sees("]") ? null : Read();

        Expression? start = ReadBound();
        return tokens.Skip(":")
            ? new Expression.Slice(owner, start, ReadBound(), tokens.Skip(":") ? ReadBound() : null)
            : new Expression.Item(owner, start ?? throw tokens.Expected("a value"));
    }

    private Expression ReadFilters(Expression value)
    {
        while (tokens.Sees("|") || tokens.Sees("is"))
        {
            value = tokens.Next().Text == "|" ? new Expression.Filter(value, ReadFilter()) : ReadTest(value);
        }

        return value;
    }

    private Expression ReadTest(Expression value)
    {
        bool negated = tokens.Skip("not");
        string name = tokens.ReadName();

        // One argument needs no brackets: x is divisibleby 3.
        bool bare = tokens.Current.Kind == TokenKind.Symbol
            ? tokens.Sees("[") || tokens.Sees("{")
            : !(tokens.Sees("else") || tokens.Sees("or") || tokens.Sees("and"));
        var test = new Expression.Test(value, new Invocation(
            name, tokens.Skip("(") ? ReadArguments() : bare ? [(null, ReadPostfixes(ReadPrimary()))] : []));
        return negated ? new Expression.Unary("not", test) : test;
    }

    private List<(string?, Expression)> ReadArguments() => tokens.ReadList<(string?, Expression)>(")", () =>
    {
        if (tokens.Sees("*") || tokens.Sees("**"))
        {
            throw tokens.Unsupported($"unpacking arguments with '{tokens.Current.Text}'");
        }

        string? name = tokens.Sees("=", ahead: 1) ? tokens.ReadName() : null;
        tokens.Skip("=");
        return (name, Read());
    });
}
