namespace OrtZipServ.Generation.Jinja.Values;

/// <summary>What a missing name gives. It is false and empty, and most other uses of it are errors.</summary>
internal sealed record Undefined(string Name);

/// <summary>A string marked by the <c>safe</c> filter. It HTML-escapes any string that is added to it.</summary>
internal sealed record Markup(string Text);

/// <summary>A macro, a global function or a bound method.</summary>
internal sealed class Function(Func<Arguments, object?> body)
{
    public object? Invoke(Arguments arguments) => body(arguments);
}

/// <summary>The only value that a template can change.</summary>
internal sealed class Namespace(Dict attributes)
{
    public Dict Attributes => attributes;
}

/// <summary>What filters such as <c>map</c> give: it is always true, has no length and can be read once.</summary>
internal sealed class Generator(IEnumerable<object?> items)
{
    private readonly Queue<object?> _items = new(items);

    public IEnumerable<object?> Drain()
    {
        while (_items.TryDequeue(out object? item))
        {
            yield return item;
        }
    }
}

internal enum SequenceKind
{
    List,
    Tuple,
    Range,

    /// <summary>A dictionary's keys, values or items, which cannot be indexed.</summary>
    View,
}

internal sealed class Sequence(SequenceKind kind, IEnumerable<object?> items)
{
    public SequenceKind Kind => kind;

    public IReadOnlyList<object?> Items { get; } = [.. items];

    public static Sequence List(IEnumerable<object?> items) => new(SequenceKind.List, items);

    public static Sequence Tuple(params object?[] items) => new(SequenceKind.Tuple, items);
}

/// <summary>A dictionary that keeps its order. Its keys are strings and integers.</summary>
internal sealed class Dict
{
    private readonly OrderedDictionary<object, object?> _entries = [];

    public Dict(IEnumerable<(object? Key, object? Value)> entries)
    {
        foreach ((object? key, object? value) in entries)
        {
            this[key] = value;
        }
    }

    public int Count => _entries.Count;

    public IEnumerable<object?> Keys => _entries.Keys;

    public IEnumerable<(object? Key, object? Value)> Entries => _entries.Select(entry =>
    {
        Budget.Spend();
        return ((object?)entry.Key, entry.Value);
    });

    public IEnumerable<Sequence> Pairs => Entries.Select(entry => Sequence.Tuple(entry.Key, entry.Value));

    public object? this[object? key]
    {
        set => _entries[key is string or long
            ? Normalize(key)!
            : throw TemplateException.Unsupported($"{Python.Describe(key)} as a key")] = value;
    }

    public bool TryGet(object? key, out object? value)
    {
        value = null;
        return Normalize(key) is { } normal && _entries.TryGetValue(normal, out value);
    }

    private static object? Normalize(object? key) => key switch
    {
        string or Markup => Python.Text(key),
        bool => Python.Integer(key),
        double number when number == (long)number => (long)number,
        _ => key,
    };
}
