using System.Globalization;
using System.Text.Json;

namespace OrtZipServ.Json;

/// <summary>
/// Looks into JSON whose form varies: each conversion gives null for another kind of value. For a setting that must
/// not be overlooked, use <see cref="JsonSettings"/>.
/// </summary>
internal static class JsonElements
{
    /// <summary>The member that <paramref name="names"/> lead to, or an undefined element.</summary>
    public static JsonElement At(this JsonElement element, params string[] names)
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

    /// <summary>A number, in quotes or not. Never NaN.</summary>
    public static double? AsNumber(this JsonElement element) =>
        element.ValueKind is JsonValueKind.Number or JsonValueKind.String
        && double.TryParse(element.ToString(), NumberStyles.Float, CultureInfo.InvariantCulture, out double value)
        && !double.IsNaN(value) ? value : null;

    /// <summary>A whole number in any spelling, such as <c>1e6</c> or <c>4096.0</c>.</summary>
    public static int? AsInt(this JsonElement element) =>
        element.AsNumber() is double value and >= int.MinValue and <= int.MaxValue && double.IsInteger(value)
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
