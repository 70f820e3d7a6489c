using System.Diagnostics.CodeAnalysis;
using System.Text.RegularExpressions;

namespace OrtZipServ.Checkpoints.Hub;

/// <summary>Which names are well formed. Each becomes a path in the cache, so none may lead out of it.</summary>
internal static partial class HubName
{
    private static readonly string[] FileEndings = [".onnx", ".safetensors", ".json", ".git"];

    /// <summary>
    /// Whether <paramref name="input"/> looks like OWNER/NAME. What ends like a model's file is taken for a mistyped
    /// path, so that it is not sent to the Hub.
    /// </summary>
    public static bool IsName(string input) =>
        input.Split('/') is [var owner, var name]
        && IsPart(owner)
        && IsPart(name)
        && !FileEndings.Any(ending => name.EndsWith(ending, StringComparison.OrdinalIgnoreCase));

    /// <summary>Whether a file's path or a revision stays inside its folder, on every operating system.</summary>
    public static bool StaysInside(string path) =>
        path is not [_, ':', ..]
        && !path.Contains('\0')
        && path.Split('/', '\\').All(part => part.TrimEnd(' ') is not ("" or "." or ".."));

    /// <summary>Whether it is a SHA-1 or a SHA-256, which is what names a commit or a blob.</summary>
    public static bool IsHash([NotNullWhen(true)] string? text) =>
        text is { Length: 40 or 64 } && text.All(char.IsAsciiHexDigit);

    private static bool IsPart(string part) => Part().IsMatch(part) && !part.Contains("--") && !part.Contains("..");

    [GeneratedRegex(@"\A\w([\w.-]{0,94}\w)?\z", RegexOptions.ECMAScript)]
    private static partial Regex Part();
}
