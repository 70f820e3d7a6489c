namespace OrtZipServ.Generation.Jinja.Values;

/// <summary>The <c>loop</c> variable. It reads ahead only when asked: the body may change what is to come.</summary>
internal sealed class Loop(IEnumerator<object?> source)
{
    private readonly List<object?> _items = [];
    private int _index = -1;
    private bool _reading;

    public object? Current => _items[_index];

    private long Length => Has(int.MaxValue) ? int.MaxValue : _items.Count;

    public bool MoveNext() => Has(++_index);

    public object? Attribute(string name) => name switch
    {
        "index" => _index + 1L,
        "index0" => (long)_index,
        "revindex" => Length - _index,
        "revindex0" => Length - _index - 1,
        "length" => Length,
        "first" => _index == 0,
        "last" => !Has(_index + 1),
        "depth" => 1L,
        "depth0" => 0L,
        "previtem" when _index > 0 => _items[_index - 1],
        "nextitem" when Has(_index + 1) => _items[_index + 1],
        "cycle" => new Function(arguments => arguments.Positional is [_, ..] choices
            ? choices[_index % choices.Count]
            : throw new TemplateException("'cycle' needs arguments")),
        "changed" => throw TemplateException.Unsupported("'loop.changed'"),
        _ => new Undefined(name),
    };

    private bool Has(int index)
    {
        if (_reading)
        {
            throw new TemplateException("a loop's condition depends on the loop itself");
        }

        _reading = true;
        while (index >= _items.Count && source.MoveNext())
        {
            _items.Add(source.Current);
        }

        _reading = false;
        return index < _items.Count;
    }
}
