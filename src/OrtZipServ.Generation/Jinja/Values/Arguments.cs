namespace OrtZipServ.Generation.Jinja.Values;

/// <summary>The arguments of a call to the function, filter or test called <paramref name="Callee"/>.</summary>
internal sealed record Arguments(string Callee, List<object?> Positional, OrderedDictionary<string, object?> Named)
{
    /// <summary>An argument that must be given.</summary>
    public object? this[string name] => Named.TryGetValue(name, out object? value)
        ? value
        : throw new TemplateException($"'{Callee}' needs the argument '{name}'");

    public object? Get(string name, object? fallback = null) => Named.GetValueOrDefault(name, fallback);

    public bool Flag(string name) => Python.IsTrue(Get(name));

    /// <summary>Names the positional arguments, and refuses any argument that would be ignored.</summary>
    public Arguments Bind(params string[] parameters)
    {
        if (Positional.Count > parameters.Length)
        {
            throw TemplateException.Unsupported($"'{Callee}' with {Positional.Count} arguments");
        }

        if (Named.Keys.Except(parameters.Skip(Positional.Count)).FirstOrDefault() is { } unknown)
        {
            throw TemplateException.Unsupported($"the argument '{unknown}' of '{Callee}'");
        }

        return new Arguments(Callee, [], new([.. parameters.Zip(Positional, KeyValuePair.Create), .. Named]));
    }

    /// <summary>The call that a filter such as <c>map</c> passes on, named by one of its arguments.</summary>
    public Arguments Inner(int index) => index < Positional.Count
        ? new Arguments(Python.Text(Positional[index]), Positional[(index + 1)..], Named)
        : throw new TemplateException($"'{Callee}' needs more arguments");
}
