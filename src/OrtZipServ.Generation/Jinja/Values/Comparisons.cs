namespace OrtZipServ.Generation.Jinja.Values;

/// <summary>Python's equality, order and membership.</summary>
internal static class Comparisons
{
    public static bool Apply(string symbol, object? left, object? right) => symbol switch
    {
        "==" => Equal(left, right),
        "!=" => !Equal(left, right),
        "in" => Contains(right, left),
        "not in" => !Contains(right, left),
        _ when left is double.NaN || right is double.NaN => false,
        "<" => Order(left, right) < 0,
        "<=" => Order(left, right) <= 0,
        ">" => Order(left, right) > 0,
        _ => Order(left, right) >= 0,
    };

    public static bool Equal(object? left, object? right)
    {
        using Budget.Level level = Budget.Descend();
        return (left, right) switch
        {
            (string or Markup, string or Markup) => Python.Text(left) == Python.Text(right),
            (long a, long b) => a == b,
            (long or double or bool, long or double or bool) => Python.Real(left) == Python.Real(right),
            (Sequence { Kind: SequenceKind.View }, Sequence { Kind: SequenceKind.View }) =>
                throw TemplateException.Unsupported("comparing two views of dictionaries"),
            (Sequence a, Sequence b) =>
                a.Kind == b.Kind && a.Items.Count == b.Items.Count && a.Items.Zip(b.Items, Equal).All(same => same),
            (Dict a, Dict b) => a.Count == b.Count
                && a.Entries.All(entry => b.TryGet(entry.Key, out object? other) && Equal(entry.Value, other)),
            (Undefined, Undefined) => true,
            _ => ReferenceEquals(left, right),
        };
    }

    public static int Order(object? left, object? right)
    {
        using Budget.Level level = Budget.Descend();
        return (left, right) switch
        {
            (string or Markup, string or Markup) => PythonText.Compare(Python.Text(left), Python.Text(right)),
            (long a, long b) => a.CompareTo(b),
            (long or double or bool, long or double or bool) => Python.Real(left).CompareTo(Python.Real(right)),
            (Sequence { Kind: SequenceKind.List or SequenceKind.Tuple } a, Sequence b) when a.Kind == b.Kind => a.Items
                .Zip(b.Items, (x, y) => Equal(x, y) ? 0 : Order(x, y))
                .FirstOrDefault(order => order != 0, a.Items.Count - b.Items.Count),
            _ => throw new TemplateException($"{Python.Describe(left)} and {Python.Describe(right)} have no order"),
        };
    }

    private static bool Contains(object? container, object? item) => container switch
    {
        string or Markup => PythonText.Find(Python.Text(container), Python.Text(item)) >= 0,
        Dict dict => dict.TryGet(item, out _),
        _ => Python.Iterate(container).Any(other => Equal(other, item)),
    };
}
