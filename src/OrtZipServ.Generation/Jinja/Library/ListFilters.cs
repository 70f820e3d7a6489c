using OrtZipServ.Generation.Jinja.Values;

namespace OrtZipServ.Generation.Jinja.Library;

/// <summary>The filters that pick from a list, order it or fold it.</summary>
internal static class ListFilters
{
    public static IEnumerable<Sequence> Pairs(object? value) =>
        (value as Dict ?? throw Python.Mismatch("a dictionary", value)).Pairs;

    public static object? Last(object? value, Arguments call) => value switch
    {
        Generator or Markup => throw Python.Mismatch("a list", value),
        Sequence { Items: [.., var last] } => last,
        _ => Python.Iterate(value).LastOrDefault(new Undefined(call.Callee)),
    };

    public static object Reverse(object? value, Arguments _) => value switch
    {
        string or Markup => Members.Slice(value, null, null, -1L),
        Generator => Sequence.List(Python.Iterate(value).Reverse()),
        _ => new Generator(Python.Iterate(value).Reverse()),
    };

    public static string Join(object? value, Arguments call) =>
        PythonText.Join(Printer.Str(call.Get("d", "")), Attributes(value, call).Select(Printer.Str));

    public static object? Sum(object? value, Arguments call) =>
        Attributes(value, call).Aggregate(call.Get("start", 0L), (sum, item) => Operators.Apply("+", sum, item));

    public static object? Extreme(object? value, Arguments call) =>
        Sorted(Python.Iterate(value), item => Key(item, call), descending: call.Callee == "max")
            .FirstOrDefault(new Undefined(call.Callee));

    public static Generator Unique(object? value, Arguments call)
    {
        List<(object? Item, object? Key)> kept = [];
        foreach (object? item in Python.Iterate(value))
        {
            object? key = Key(item, call);
            if (!kept.Exists(other => Comparisons.Equal(other.Key, key)))
            {
                kept.Add((item, key));
            }
        }

        return new Generator(kept.Select(entry => entry.Item));
    }

    public static Sequence Sort(object? value, Arguments call)
    {
        IEnumerable<object?> paths =
            call.Get("attribute") is string text ? PythonText.Split(text, ",") : new[] { call.Get("attribute") };
        return Sequence.List(Sorted(
            Python.Iterate(value),
            item => Sequence.List(paths.Select(path => Fold(Members.Path(item, path), call))),
            call.Flag("reverse")));
    }

    public static Sequence SortDict(object? value, Arguments call)
    {
        long side = call.Get("by", "key") switch
        {
            "key" => 0,
            "value" => 1,
            _ => throw new TemplateException("'dictsort' sorts by 'key' or by 'value'"),
        };
        return Sequence.List(Sorted(Pairs(value), pair => Fold(Members.Item(pair, side), call), call.Flag("reverse")));
    }

    public static Generator Map(object? value, Arguments call)
    {
        if (call.Positional.Count > 0)
        {
            return new Generator(ItemsIfAny(value).Select(item => Filters.Apply(item, call.Inner(0))));
        }

        call = call.Bind("attribute", "default");
        return new Generator(ItemsIfAny(value)
            .Select(item => Members.Path(item, call["attribute"]))
            .Select(item => item is Undefined ? call.Get("default") ?? item : item));
    }

    /// <summary><c>select</c>, <c>reject</c>, <c>selectattr</c> and <c>rejectattr</c>.</summary>
    public static Generator Select(object? value, Arguments call)
    {
        int skipped = call.Callee.EndsWith("attr", StringComparison.Ordinal) ? 1 : 0;
        object? path = skipped == 0 ? null : call.Inner(0).Callee;
        Arguments? test = call.Positional.Count > skipped ? call.Inner(skipped) : null;
        bool Passes(object? item) => test is null ? Python.IsTrue(item) : Predicates.Apply(item, test);

        return new Generator(
            ItemsIfAny(value).Where(item => Passes(Members.Path(item, path)) == call.Callee.StartsWith('s')));
    }

    /// <summary>Mapping and selecting take any false value, none included, for an empty list.</summary>
    private static IEnumerable<object?> ItemsIfAny(object? value) => Python.IsTrue(value) ? Python.Iterate(value) : [];

    private static IEnumerable<object?> Attributes(object? value, Arguments call) =>
        Python.Iterate(value).Select(item => Members.Path(item, call.Get("attribute")));

    private static object? Key(object? item, Arguments call) => Fold(Members.Path(item, call.Get("attribute")), call);

    private static object? Fold(object? key, Arguments call) =>
        key is string or Markup && !call.Flag("case_sensitive") ? PythonText.Lower(Python.Text(key)) : key;

    /// <summary>A stable sort, as Python's is in both directions.</summary>
    public static List<T> Sorted<T>(IEnumerable<T> items, Func<T, object?> key, bool descending = false)
    {
        var order = Comparer<object?>.Create(Comparisons.Order);
        try
        {
            return [.. descending ? items.OrderByDescending(key, order) : items.OrderBy(key, order)];
        }
        catch (InvalidOperationException error) when (error.InnerException is TemplateException cause)
        {
            throw cause;
        }
    }
}
