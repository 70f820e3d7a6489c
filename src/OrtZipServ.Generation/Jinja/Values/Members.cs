using OrtZipServ.Generation.Jinja.Library;

namespace OrtZipServ.Generation.Jinja.Values;

/// <summary>Attributes, items and slices. <c>a.b</c> and <c>a['b']</c> differ only in which they try first.</summary>
internal static class Members
{
    public static object? Attribute(object? owner, string name) => owner switch
    {
        Undefined => throw Python.Mismatch("a value", owner),
        Loop loop => loop.Attribute(name),

        // The sandbox hides attributes whose names start with an underscore.
        Namespace space when !name.StartsWith('_') && space.Attributes.TryGet(name, out object? value) => value,
        _ => Methods.Find(owner, name)
            ?? (owner is Dict dict && dict.TryGet(name, out object? value) ? value : new Undefined(name)),
    };

    public static object? Item(object? owner, object? key)
    {
        if (owner is Dict dict && dict.TryGet(key, out object? value))
        {
            return value;
        }

        if (key is long or bool && Indexed(owner) is var (count, at))
        {
            long index = Python.Integer(key);
            return index >= -count && index < count ? at((int)(index < 0 ? index + count : index)) : Missing(key);
        }

        return key is string or Markup || owner is Undefined ? Attribute(owner, Printer.Str(key)) : Missing(key);
    }

    /// <summary>What a filter's <c>attribute</c> argument, such as 'function.name', leads to.</summary>
    public static object? Path(object? owner, object? path) => path switch
    {
        null => owner,
        string text => PythonText.Split(text, ".").Aggregate(
            owner, (value, part) => Item(value, part.All(char.IsAsciiDigit) && long.TryParse(part, out long index)
                ? index
                : part)),
        _ => Item(owner, path),
    };

    public static object Slice(object? owner, object? start, object? stop, object? step)
    {
        (int count, Func<int, object?> at) = Indexed(owner) ?? throw Python.Mismatch("a list or a string", owner);
        long stride = step is null ? 1 : Math.Clamp(Python.Integer(step), -int.MaxValue, int.MaxValue);
        (long low, long high) = stride switch
        {
            0 => throw new TemplateException("a slice's step is zero"),
            > 0 => (0, count),
            _ => (-1, count - 1),
        };
        long Bound(object? bound, long fallback) => bound is null
            ? fallback
            : Math.Clamp(Python.Integer(bound) + (Python.Integer(bound) < 0 ? count : 0), low, high);

        long first = Bound(start, stride > 0 ? low : high), end = Bound(stop, stride > 0 ? high : low);
        if (owner is string text && stride == 1 && count == text.Length)
        {
            return text[(int)first..(int)Math.Max(first, end)];
        }

        IEnumerable<object?> items = Globals.Count(first, end, stride).Select(index => at((int)index));
        return owner is Sequence sequence ? new Sequence(sequence.Kind, items) : string.Concat(items);
    }

    private static Undefined Missing(object? key) => new(key is long ? $"[{key}]" : "[]");

    private static (int Count, Func<int, object?> At)? Indexed(object? owner) => owner switch
    {
        string text when !PythonText.HasSurrogates(Budget.Scan(text)) => (text.Length, index => text[index].ToString()),
        string => Indexed(Sequence.List(Python.Iterate(owner))),
        Markup => throw TemplateException.Unsupported($"indexing {Python.Describe(owner)}"),
        Sequence { Kind: not SequenceKind.View, Items: var items } => (items.Count, index => items[index]),
        _ => null,
    };
}
