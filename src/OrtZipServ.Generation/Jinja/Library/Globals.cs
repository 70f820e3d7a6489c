using OrtZipServ.Generation.Jinja.Values;

namespace OrtZipServ.Generation.Jinja.Library;

/// <summary>The functions of Jinja, and the two that Transformers adds.</summary>
internal static class Globals
{
    public static Dictionary<string, object?> Create(DateTime now)
    {
        var refused = new Function(call => throw TemplateException.Unsupported($"the function '{call.Callee}'"));
        return new()
        {
            ["range"] = new Function(Range),
            ["dict"] = new Function(ToDict),
            ["namespace"] = new Function(call => new Namespace(ToDict(call))),
            ["strftime_now"] = new Function(call => Formatting.Time(Python.Text(call.Bind("format")["format"]), now)),
            ["raise_exception"] = new Function(
                call => throw new TemplateException(Printer.Str(call.Bind("message")["message"])) { Raised = true }),
            ["cycler"] = refused,
            ["joiner"] = refused,
            ["lipsum"] = refused,
        };
    }

    /// <summary>The numbers from <paramref name="start"/> up or down to <paramref name="stop"/>, without it.</summary>
    public static IEnumerable<long> Count(long start, long stop, long step)
    {
        Int128 distance = (Int128)stop - start + step - Math.Sign(step);
        int count = (int)Int128.Clamp(distance / step, 0, int.MaxValue);
        Budget.Spend(count);
        return Enumerable.Range(0, count).Select(index => start + (index * step));
    }

    private static Sequence Range(Arguments call)
    {
        call = call.Positional.Count == 1 ? call.Bind("stop") : call.Bind("start", "stop", "step");
        long step = Python.Integer(call.Get("step", 1L));
        return step == 0 ? throw new TemplateException("a range's step is zero") : new Sequence(
            SequenceKind.Range,
            Count(Python.Integer(call.Get("start", 0L)), Python.Integer(call["stop"]), step).Cast<object?>());
    }

    private static Dict ToDict(Arguments call)
    {
        IEnumerable<(object?, object?)> entries = call.Positional switch
        {
            [] => [],
            [Dict dict] => dict.Entries,
            [not Undefined and var pairs] => Python.Iterate(pairs).Select(pair =>
                Python.Iterate(pair).ToArray() is [var key, var value]
                    ? (key, value)
                    : throw Python.Mismatch("a pair", pair)),
            _ => throw new TemplateException($"'{call.Callee}' takes one dictionary or list of pairs"),
        };
        return new Dict(entries.Concat(call.Named.Select(entry => ((object?)entry.Key, entry.Value))));
    }
}
