using System.Text;
using OrtZipServ.Generation.Jinja.Library;
using OrtZipServ.Generation.Jinja.Syntax;
using OrtZipServ.Generation.Jinja.Values;

namespace OrtZipServ.Generation.Jinja;

/// <summary>Runs statements.</summary>
internal static class Interpreter
{
    private enum Flow
    {
        Next,
        Break,
        Continue,
    }

    public static string Render(Block block, Scope outer)
    {
        var output = new StringBuilder();
        Run(block.Statements, new Scope(outer, block), output);
        return output.ToString();
    }

    private static Flow Run(List<Statement> statements, Scope scope, StringBuilder output)
    {
        foreach (Statement statement in statements)
        {
            try
            {
                if (Run(statement, scope, output) is not Flow.Next and var flow)
                {
                    return flow;
                }
            }
            catch (TemplateException error) when (error.Line is null)
            {
                error.Line = statement.Line;
                throw;
            }
        }

        return Flow.Next;
    }

    private static Flow Run(Statement statement, Scope scope, StringBuilder output)
    {
        using Budget.Level level = Budget.Descend();
        switch (statement)
        {
            case Statement.Print print:
                output.Write(Printer.Str(scope.Evaluate(print.Value)));
                return Flow.Next;
            case Statement.Set set:
                Assign(set.Target, scope.Evaluate(set.Value), scope);
                return Flow.Next;
            case Statement.Macro macro:
                scope[macro.Name] = new Function(arguments => Call(macro, arguments, scope));
                return Flow.Next;
            case Statement.If choice:
                return Run(choice.Branches.Find(branch => scope.Holds(branch.Condition)).Body ?? [], scope, output);
            case Statement.For loop: return RunLoop(loop, scope, output);
            case Statement.Capture capture: return RunCapture(capture, scope, output);
            default: return statement is Statement.Break ? Flow.Break : Flow.Continue;
        }
    }

    private static Flow RunLoop(Statement.For statement, Scope scope, StringBuilder output)
    {
        Scope Enter(object? item, Block? block)
        {
            var inner = new Scope(scope, block);
            Assign(statement.Target, item, inner);
            return inner;
        }

        IEnumerable<object?> items = Python.Iterate(scope.Evaluate(statement.Items))
            .Where(item => statement.Condition is null || Enter(item, null).Holds(statement.Condition));
        var loop = new Loop(items.GetEnumerator());

        // Jinja2 runs the else block unless some turn reached the end of the body.
        bool completed = false;
        for (Flow flow = Flow.Next; flow != Flow.Break && loop.MoveNext(); completed |= flow == Flow.Next)
        {
            Scope turn = Enter(loop.Current, statement.Body);
            turn["loop"] = loop;
            flow = Run(statement.Body.Statements, turn, output);
        }

        return completed || statement.Else is null
            ? Flow.Next
            : Run(statement.Else.Statements, new Scope(scope, statement.Else), output);
    }

    private static Flow RunCapture(Statement.Capture capture, Scope scope, StringBuilder output)
    {
        var text = new StringBuilder();
        var inner = new Scope(scope, capture.Body);
        if (Run(capture.Body.Statements, inner, text) is not Flow.Next and var flow)
        {
            return flow;
        }

        object? value = capture.Filters.Aggregate<Invocation, object?>(
            text.ToString(), (operand, filter) => Filters.Apply(operand, inner.Evaluate(filter)));
        if (capture.Target is null)
        {
            output.Write(Python.Text(value));
        }
        else
        {
            Assign(capture.Target, value, scope);
        }

        return Flow.Next;
    }

    private static string Call(Statement.Macro macro, Arguments arguments, Scope home)
    {
        Budget.Spend(macro.Parameters.Count);
        arguments = arguments.Bind([.. macro.Parameters.Select(parameter => parameter.Name)]);
        var scope = new Scope(home);
        foreach ((string name, _) in macro.Parameters)
        {
            scope[name] = arguments.Get(name, new Undefined(name));
        }

        foreach ((string name, Expression? fallback) in macro.Parameters)
        {
            if (fallback is not null && !arguments.Named.ContainsKey(name))
            {
                scope[name] = scope.Evaluate(fallback);
            }
        }

        return Render(macro.Body, scope);
    }

    private static void Assign(Expression target, object? value, Scope scope)
    {
        switch (target)
        {
            case Expression.Variable variable:
                scope[variable.Name] = value;
                break;
            case Expression.Attribute attribute when scope.Evaluate(attribute.Owner) is Namespace owner:
                owner.Attributes[attribute.Name] = value;
                break;
            case Expression.List { Items: var targets }:
                object?[] items = [.. Python.Iterate(value)];
                if (items.Length != targets.Count)
                {
                    throw new TemplateException($"{items.Length} values cannot be unpacked into {targets.Count}");
                }

                for (int index = 0; index < items.Length; index++)
                {
                    Assign(targets[index], items[index], scope);
                }

                break;
            default: throw new TemplateException("only a namespace's attributes can be set");
        }
    }
}
