using System.Text;
using System.Text.Json;

namespace OrtZipServ.Generation;

/// <summary>Reads the JSON files beside a model, however an editor saved them.</summary>
internal static class JsonFile
{
    private static readonly UTF8Encoding StrictUtf8 = new(false, throwOnInvalidBytes: true);

    private static readonly JsonDocumentOptions Lenient = new()
    {
        AllowTrailingCommas = true,
        CommentHandling = JsonCommentHandling.Skip,
    };

    /// <summary>The file's root object, or an undefined element, which has no members, if there is no file.</summary>
    /// <exception cref="InvalidDataException">The file is not a JSON object.</exception>
    public static JsonElement Read(string? path)
    {
        if (path is null)
        {
            return default;
        }

        string text;
        try
        {
            // A byte-order mark overrides the encoding given here.
            text = File.ReadAllText(path, StrictUtf8);
        }
        catch (DecoderFallbackException error)
        {
            throw new InvalidDataException($"'{path}' is not UTF-8 text. Save it as UTF-8.", error);
        }

        if (text.StartsWith("version https://git-lfs", StringComparison.Ordinal))
        {
            throw new InvalidDataException($"'{path}' is a Git LFS pointer. Run 'git lfs pull' in its repository.");
        }

        try
        {
            var root = JsonElement.Parse(text, Lenient);
            return root.ValueKind == JsonValueKind.Object ? root : throw new JsonException(null, null, 0, 0);
        }
        catch (JsonException error)
        {
            throw new InvalidDataException(
                $"'{path}' is not a valid JSON object (line {error.LineNumber + 1}). Copy it from the export again.",
                error);
        }
    }

    /// <summary>The member that <paramref name="names"/> lead to, or an undefined element.</summary>
    public static JsonElement At(this JsonElement element, params ReadOnlySpan<string> names)
    {
        foreach (string name in names)
        {
            if (element.ValueKind != JsonValueKind.Object || !element.TryGetProperty(name, out element))
            {
                return default;
            }
        }

        return element;
    }

    public static string? AsString(this JsonElement element) =>
        element.ValueKind == JsonValueKind.String ? element.GetString() : null;

    public static int? AsInt(this JsonElement element) =>
        element.ValueKind == JsonValueKind.Number && element.TryGetDouble(out double value) && value == (int)value
            ? (int)value
            : null;

    public static bool? AsBool(this JsonElement element) =>
        element.ValueKind is JsonValueKind.True or JsonValueKind.False ? element.GetBoolean() : null;

    /// <summary>An array's items, a lone value as one item, and nothing for null or an absent member.</summary>
    public static IEnumerable<JsonElement> Items(this JsonElement element) => element.ValueKind switch
    {
        JsonValueKind.Array => element.EnumerateArray(),
        JsonValueKind.Null or JsonValueKind.Undefined => [],
        _ => [element],
    };
}
