using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace OrtZipServ.Json;

/// <summary>
/// Reads the JSON files beside a model, however Python or an editor saved them: with a byte-order mark, comments,
/// trailing commas, <c>Infinity</c> or <c>NaN</c>. Of two members with one name the last counts, as in Python.
/// </summary>
internal static partial class JsonFile
{
    public static readonly JsonDocumentOptions Lenient = new()
    {
        AllowTrailingCommas = true,
        CommentHandling = JsonCommentHandling.Skip,
    };

    private static readonly UTF8Encoding StrictUtf8 = new(false, throwOnInvalidBytes: true);

    /// <summary>The file's root object, or an undefined element, which has no members, if there is no file.</summary>
    /// <exception cref="InvalidDataException">The file is not a JSON object.</exception>
    public static JsonElement Read(string? path) => path is null ? default : Read(path, JsonValueKind.Object);

    /// <summary>The file's root, an object or an array.</summary>
    /// <exception cref="InvalidDataException">The file is not JSON of that kind.</exception>
    public static JsonElement Read(string path, JsonValueKind kind)
    {
        string text = ReadText(path);
        try
        {
            using var document = JsonDocument.Parse(WithoutPythonNumbers(text), Lenient);
            return document.RootElement.ValueKind == kind
                ? document.RootElement.Clone()
                : throw new JsonException(null, null, 0, 0);
        }
        catch (JsonException error)
        {
            throw new InvalidDataException(
                $"'{path}' is not a valid JSON {(kind == JsonValueKind.Array ? "array" : "object")} "
                + $"(line {error.LineNumber + 1}). Correct it, or get the file again.",
                error);
        }
    }

    /// <summary>A text file beside a model: UTF-8, unless a byte-order mark says otherwise.</summary>
    /// <exception cref="InvalidDataException">The file is not such text, or only stands for the real one.</exception>
    public static string ReadText(string path)
    {
        string text;
        try
        {
            text = File.ReadAllText(path, StrictUtf8);
        }
        catch (DecoderFallbackException error)
        {
            throw new InvalidDataException($"'{path}' is not UTF-8 text. Save it as UTF-8.", error);
        }

        return text.StartsWith("version https://git-lfs", StringComparison.Ordinal)
            ? throw new InvalidDataException($"'{path}' is a Git LFS pointer. Run 'git lfs pull' in its repository.")
            : text;
    }

    /// <summary>
    /// Infinity becomes a number that overflows to it. JSON has no such spelling for NaN, so that becomes a string,
    /// which is refused wherever a number is needed.
    /// </summary>
    private static string WithoutPythonNumbers(string text) =>
        text.Contains("Infinity", StringComparison.Ordinal) || text.Contains("NaN", StringComparison.Ordinal)
            ? StringsCommentsAndWords().Replace(text, match => match.ValueSpan switch
            {
                "Infinity" => "1e999",
                "NaN" => "\"NaN\"",
                _ => match.Value,
            })
            : text;

    [GeneratedRegex("""
        "(?>[^"\\]+|\\.)*"?|//[^\n]*|/\*(?s:.*?)(?:\*/|\z)|\b(?:Infinity|NaN)\b
        """)]
    private static partial Regex StringsCommentsAndWords();
}
