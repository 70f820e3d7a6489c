namespace OrtZipServ.Generation.Jinja.Syntax;

/// <summary>Statements with a scope of their own.</summary>
/// <param name="Statements">In order.</param>
/// <param name="AssignsFirst">For each name in them, whether its first use is an unconditional assignment.</param>
internal sealed record Block(List<Statement> Statements, Dictionary<string, bool> AssignsFirst);

internal abstract record Statement
{
    public int Line { get; set; }

    public sealed record Print(Expression Value) : Statement;

    /// <summary>The first branch whose condition holds is run; <c>else</c> has the condition true.</summary>
    public sealed record If(List<(Expression Condition, List<Statement> Body)> Branches) : Statement;

    public sealed record For(Expression Target, Expression Items, Expression? Condition, Block Body, Block? Else)
        : Statement;

    public sealed record Set(Expression Target, Expression Value) : Statement;

    /// <summary>Filters a block's text, then assigns it or, with no target, prints it.</summary>
    public sealed record Capture(Expression? Target, List<Invocation> Filters, Block Body) : Statement;

    public sealed record Macro(string Name, List<(string Name, Expression? Default)> Parameters, Block Body)
        : Statement;

    public sealed record Break : Statement;

    public sealed record Continue : Statement;
}

internal abstract record Expression
{
    public sealed record Constant(object? Value) : Expression;

    public sealed record Variable(string Name) : Expression;

    public sealed record List(List<Expression> Items, bool IsTuple) : Expression;

    public sealed record Dict(List<(Expression Key, Expression Value)> Pairs) : Expression;

    public sealed record Attribute(Expression Owner, string Name) : Expression;

    public sealed record Item(Expression Owner, Expression Key) : Expression;

    public sealed record Slice(Expression Owner, Expression? Start, Expression? Stop, Expression? Step) : Expression;

    public sealed record Unary(string Operator, Expression Operand) : Expression;

    /// <summary>Operators of one precedence, applied from the left. A long sum is thus wide and not deep.</summary>
    public sealed record Chain(Expression First, List<(string Operator, Expression Operand)> Rest) : Expression;

    public sealed record Comparison(Expression First, List<(string Operator, Expression Operand)> Rest) : Expression;

    public sealed record Conditional(Expression Condition, Expression Then, Expression? Else) : Expression;

    public sealed record Call(Expression Callee, Invocation Invocation) : Expression;

    public sealed record Filter(Expression Operand, Invocation Invocation) : Expression;

    public sealed record Test(Expression Operand, Invocation Invocation) : Expression;
}

/// <summary>The name of a function, filter or test, and its arguments. A positional one has no name.</summary>
internal sealed record Invocation(string Name, List<(string? Name, Expression Value)> Arguments);
