using System.Text.Json;

namespace OrtZipServ.Json;

/// <summary>
/// A configuration file, or a section of one. A setting that is absent or null reads as null. One of the wrong kind
/// throws an <see cref="InvalidDataException"/> that names the file and the key, so it is never overlooked.
/// </summary>
/// <param name="Element">The object, or an undefined element for a file or section that is absent.</param>
/// <param name="File">The file's path, for messages.</param>
/// <param name="Prefix">The keys that lead to the section, each followed by a dot.</param>
internal readonly record struct JsonSettings(JsonElement Element, string File, string Prefix = "")
{
    private const int MostQuoted = 60;

    public bool Exists => Element.ValueKind == JsonValueKind.Object;

    public IEnumerable<string> Keys => Exists ? Element.EnumerateObject().Select(member => member.Name).Distinct() : [];

    /// <summary>The file's settings, or none if <paramref name="path"/> is null.</summary>
    /// <exception cref="InvalidDataException">The file is not a JSON object.</exception>
    public static JsonSettings Read(string? path) => new(JsonFile.Read(path), path ?? "");

    /// <summary>Settings that the program itself spells out.</summary>
    public static JsonSettings Parse(string json)
    {
        using var document = JsonDocument.Parse(json, JsonFile.Lenient);
        return new JsonSettings(document.RootElement.Clone(), File: "");
    }

    /// <summary>These settings, and those of <paramref name="defaults"/> that they do not mention.</summary>
    public JsonSettings Over(JsonSettings defaults)
    {
        if (!Exists || !defaults.Exists)
        {
            return Exists ? this : defaults;
        }

        // Of two members with one name the last counts.
        IEnumerable<JsonProperty> members = defaults.Element.EnumerateObject().Concat(Element.EnumerateObject());
        return this with { Element = Parse($"{{{string.Join(',', members)}}}").Element };
    }

    /// <summary>Whether the key is there, be its value null.</summary>
    public bool Mentions(string key) => Element.At(key).ValueKind != JsonValueKind.Undefined;

    /// <summary>Whether the key has a value other than null.</summary>
    public bool Has(string key) => Element.At(key).ValueKind is not (JsonValueKind.Undefined or JsonValueKind.Null);

    public JsonSettings Section(string key) => !Has(key) || Element.At(key).ValueKind == JsonValueKind.Object
        ? new JsonSettings(Element.At(key), File, $"{Prefix}{key}.")
        : throw Wrong(key, "an object");

    public int? Int(string key) => Has(key) ? Element.At(key).AsInt() ?? throw Wrong(key, "a whole number") : null;

    public double? Number(string key) => Has(key) ? Element.At(key).AsNumber() ?? throw Wrong(key, "a number") : null;

    /// <summary>A finite number above zero, which must be there.</summary>
    public double Positive(string key) =>
        Number(key) is double value and > 0 and <= float.MaxValue ? value : throw Wrong(key, "a positive number");

    public string? Text(string key) => Has(key) ? Element.At(key).AsString() ?? throw Wrong(key, "a string") : null;

    /// <summary>True or false, or Python's 1 or 0.</summary>
    public bool? Bool(string key) => Has(key) ? AsFlag(Element.At(key)) ?? throw Wrong(key, "true or false") : null;

    /// <summary>A list of whole numbers, or one alone.</summary>
    public int[]? Ints(string key) => List(key, JsonElements.AsInt, "whole numbers");

    public double[]? Numbers(string key) => List(key, JsonElements.AsNumber, "numbers");

    public bool[]? Bools(string key) => List(key, AsFlag, "ones and zeros");

    public string[]? Texts(string key)
    {
        string?[] items = [.. Element.At(key).Items().Select(JsonElements.AsString)];
        return !Has(key) ? null : items.Contains(null) ? throw Wrong(key, "a list of strings") : [.. items!];
    }

    /// <summary>The key with its value and its file, to start a message with.</summary>
    public string Describe(string key)
    {
        string value = Mentions(key) ? string.Join(' ', Element.At(key).GetRawText().Split(
            (char[]?)null, StringSplitOptions.RemoveEmptyEntries)) : "absent";
        return $"In '{File}', {Prefix}{key} is {(value.Length > MostQuoted ? value[..MostQuoted] + "..." : value)}";
    }

    /// <summary>The error for a value that is not what <paramref name="expected"/> describes.</summary>
    public InvalidDataException Wrong(string key, string expected) =>
        new($"{Describe(key)}, but it must be {expected}. Correct it, or get the file again.");

    private static bool? AsFlag(JsonElement element) =>
        element.AsBool() ?? element.AsInt() switch { 0 => false, 1 => true, _ => null };

    private T[]? List<T>(string key, Func<JsonElement, T?> convert, string kind)
        where T : struct
    {
        T?[] items = [.. Element.At(key).Items().Select(convert)];
        return !Has(key) ? null
            : items.Contains(null) ? throw Wrong(key, $"a list of {kind}")
            : [.. items.OfType<T>()];
    }
}
