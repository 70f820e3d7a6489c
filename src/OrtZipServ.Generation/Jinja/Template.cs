using System.Text.Json;
using OrtZipServ.Generation.Jinja.Library;
using OrtZipServ.Generation.Jinja.Syntax;
using OrtZipServ.Generation.Jinja.Values;

namespace OrtZipServ.Generation.Jinja;

/// <summary>
/// A template in the subset of Jinja that chat templates use, set up as Transformers sets up Jinja2: the immutable
/// sandbox, <c>trim_blocks</c>, <c>lstrip_blocks</c> and loop controls. It renders what Jinja2 would, or throws.
/// Values are a closed set of types (see <see cref="Python"/>) and nothing is found by reflection, so a
/// template reaches only its variables.
/// </summary>
internal sealed class Template
{
    private readonly Block _body;

    /// <exception cref="TemplateException">The source is malformed, or uses syntax that is not implemented.</exception>
    public Template(string source) => _body = new Parser(new TokenReader(Lexer.Read(source))).ReadTemplate();

    /// <param name="variables">A JSON object.</param>
    /// <param name="now">What <c>strftime_now</c> formats.</param>
    /// <exception cref="TemplateException">The template raised an error, made one, or passed a limit.</exception>
    public string Render(JsonElement variables, DateTime now)
    {
        Budget.Reset();
        Dictionary<string, object?> globals = Globals.Create(now);
        foreach (JsonProperty variable in variables.EnumerateObject())
        {
            globals[variable.Name] = Python.FromJson(variable.Value);
        }

        return Interpreter.Render(_body, new Scope(globals));
    }
}
