namespace OrtZipServ.Generation.Jinja;

/// <summary>A template is malformed, uses what is not implemented, runs away or raises an error of its own.</summary>
internal sealed class TemplateException(string message) : Exception(message)
{
    /// <summary>The template's line, from 1.</summary>
    public int? Line { get; set; }

    /// <summary>Whether the message is the template's own, from <c>raise_exception</c>.</summary>
    public bool Raised { get; init; }

    public static TemplateException Unsupported(string what) => new($"{what} is not supported");
}
