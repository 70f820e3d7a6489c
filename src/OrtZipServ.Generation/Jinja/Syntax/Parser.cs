namespace OrtZipServ.Generation.Jinja.Syntax;

/// <summary>Reads a template's statements.</summary>
internal sealed class Parser
{
    private readonly TokenReader _tokens;
    private readonly ExpressionParser _expressions;
    private Context _context = new([], InLoop: false, InMacro: false, InBranch: false);

    public Parser(TokenReader tokens)
    {
        _tokens = tokens;
        _expressions = new ExpressionParser(tokens, NoteRead);
    }

    public Block ReadTemplate() => new(ReadStatements(), _context.AssignsFirst);

    /// <summary>Reads up to the name of one of the tags <paramref name="ends"/>; with none, to the end.</summary>
    private List<Statement> ReadStatements(params string[] ends)
    {
        List<Statement> statements = [];
        while (_tokens.Next() is { Kind: not TokenKind.End } token)
        {
            if (token is { Kind: TokenKind.Symbol, Text: "{%" } && ends.Any(end => _tokens.Sees(end)))
            {
                return statements;
            }

            if (token.Kind == TokenKind.Text)
            {
                statements.Add(new Statement.Print(new Expression.Constant(token.Text)));
            }
            else
            {
                statements.Add(token.Text == "{{" ? new Statement.Print(_expressions.ReadTuple()) : ReadTag());
                _tokens.Expect(token.Text == "{{" ? "}}" : "%}");
            }

            statements[^1].Line = token.Line;
        }

        return ends.Length == 0 ? statements : throw _tokens.Expected($"'{{% {ends[^1]} %}}'");
    }

    private List<Statement> ReadBody(Context context, params string[] ends)
    {
        _tokens.Skip(":");
        _tokens.Expect("%}");
        (Context outer, _context) = (_context, context);
        List<Statement> body = _tokens.Nested(() => ReadStatements(ends));
        _context = outer;
        return body;
    }

    private Block ReadBlock(Context context, params string[] ends)
    {
        context = context with { AssignsFirst = [], InBranch = false };
        return new Block(ReadBody(context, ends), context.AssignsFirst);
    }

    private Statement ReadTag() => _tokens.ReadName() switch
    {
        "if" => ReadIf(),
        "for" => ReadFor(),
        "set" => ReadSet(),
        "macro" => ReadMacro(),
        "filter" => ReadCapture(null, [_expressions.ReadFilter()], "endfilter"),
        "generation" => ReadGeneration(),
        "break" when _context.InLoop => new Statement.Break(),
        "continue" when _context.InLoop => new Statement.Continue(),
        var name when name is "break" or "continue" or "else" or "elif" or ['e', 'n', 'd', ..] =>
            throw _tokens.Error($"'{{% {name} %}}' is out of place"),
        var name => throw _tokens.Unsupported($"the tag '{name}'"),
    };

    private Statement.If ReadIf()
    {
        List<(Expression, List<Statement>)> branches = [];
        Context branch = _context with { InBranch = true };
        do
        {
            branches.Add((_expressions.ReadTuple(conditional: false), ReadBody(branch, "elif", "else", "endif")));
        }
        while (_tokens.Skip("elif"));

        if (_tokens.Skip("else"))
        {
            branches.Add((new Expression.Constant(true), ReadBody(branch, "endif")));
        }

        return Close(new Statement.If(branches));
    }

    // It only marks text for training.
    private Statement.If ReadGeneration() => Close(new Statement.If(
        [(new Expression.Constant(true), ReadBody(_context with { InBranch = true }, "endgeneration"))]));

    private Statement.For ReadFor()
    {
        Expression target = ReadTarget();
        _tokens.Expect("in");
        Expression items = _expressions.ReadTuple(conditional: false);
        Expression? condition = _tokens.Skip("if") ? _expressions.Read() : null;
        if (_tokens.Sees("recursive"))
        {
            throw _tokens.Unsupported("a 'recursive' loop");
        }

        Block body = ReadBlock(_context with { InLoop = true }, "else", "endfor");
        Block? otherwise = _tokens.Skip("else") ? ReadBlock(_context, "endfor") : null;
        return Close(new Statement.For(target, items, condition, body, otherwise));
    }

    private Statement ReadSet()
    {
        Expression target = ReadTarget();
        Statement statement = _tokens.Skip("=")
            ? new Statement.Set(target, _expressions.ReadTuple())
            : ReadCapture(target, [], "endset");
        NoteAssignment(target);
        return statement;
    }

    private Statement.Capture ReadCapture(Expression? target, List<Invocation> filters, string end)
    {
        while (_tokens.Skip("|"))
        {
            filters.Add(_expressions.ReadFilter());
        }

        return Close(new Statement.Capture(target, filters, ReadBlock(_context, end)));
    }

    private Statement.Macro ReadMacro()
    {
        string name = _tokens.ReadName();
        NoteAssignment(new Expression.Variable(name));
        _tokens.Expect("(");
        List<(string, Expression?)> parameters =
            _tokens.ReadList(")", () => (_tokens.ReadName(), _tokens.Skip("=") ? _expressions.Read() : null));
        Context inside = _context with { InLoop = false, InMacro = true };
        return Close(new Statement.Macro(name, parameters, ReadBlock(inside, "endmacro")));
    }

    /// <summary>A name, a namespace's attribute, or a tuple of targets.</summary>
    private Expression ReadTarget()
    {
        List<Expression> targets = [];
        do
        {
            if (_tokens.Skip("("))
            {
                targets.Add(_tokens.Nested(ReadTarget));
                _tokens.Expect(")");
                continue;
            }

            var variable = new Expression.Variable(_tokens.ReadName());
            targets.Add(_tokens.Skip(".") ? new Expression.Attribute(variable, _tokens.ReadName()) : variable);
        }
        while (_tokens.Skip(","));

        return targets is [var only] ? only : new Expression.List(targets, IsTuple: true);
    }

    /// <summary>Passes the name of the end tag at which a body stopped.</summary>
    private T Close<T>(T statement)
    {
        _tokens.Next();
        return statement;
    }

    private void NoteRead(string name)
    {
        if (name == "self" || (_context.InMacro && name is "varargs" or "kwargs" or "caller"))
        {
            throw _tokens.Unsupported($"the variable '{name}'");
        }

        _context.AssignsFirst.TryAdd(name, false);
    }

    private void NoteAssignment(Expression target)
    {
        if (target is Expression.Variable variable)
        {
            _context.AssignsFirst.TryAdd(variable.Name, !_context.InBranch);
        }

        (target as Expression.List)?.Items.ForEach(NoteAssignment);
    }

    private sealed record Context(Dictionary<string, bool> AssignsFirst, bool InLoop, bool InMacro, bool InBranch);
}
