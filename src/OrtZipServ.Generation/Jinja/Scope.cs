using OrtZipServ.Generation.Jinja.Syntax;
using OrtZipServ.Generation.Jinja.Values;

namespace OrtZipServ.Generation.Jinja;

/// <summary>The variables of one run of a block: the template, a macro or one turn of a loop.</summary>
internal sealed class Scope
{
    private readonly Dictionary<string, object?> _variables;
    private readonly Scope? _outer;
    private readonly Block? _block;

    /// <summary>The outermost scope, of the variables that the template was given.</summary>
    public Scope(Dictionary<string, object?> given) => _variables = given;

    public Scope(Scope outer, Block? block = null) => (_variables, _outer, _block) = ([], outer, block);

    public object? this[string name]
    {
        get
        {
            Budget.Scan(name);

            // Jinja2 never looks a name up among the given variables if the outermost block that mentions it begins
            // by assigning it, even when an inner block reads it before that.
            bool hidden = false;
            Scope scope = this;
            for (; scope._outer is not null; scope = scope._outer)
            {
                if (scope._variables.TryGetValue(name, out object? value))
                {
                    return value;
                }

                hidden = scope._block?.AssignsFirst.GetValueOrDefault(name, hidden) ?? hidden;
            }

            return !hidden && scope._variables.TryGetValue(name, out object? given) ? given : new Undefined(name);
        }

        set => _variables[Budget.Scan(name)] = value;
    }
}
