using System.Globalization;

namespace OrtZipServ.Rewrite.Inspection;

/// <summary>Names and numbers as reports spell them, on a page or in a terminal.</summary>
internal static class Wording
{
    /// <summary>Spells out control characters, so that a name from a model cannot steer the terminal.</summary>
    public static string Printable(string text) =>
        string.Concat(text.Select(c => IsPrintable(c) ? c.ToString() : $"\\u{(int)c:x4}"));

    /// <summary>A byte count in decimal units, such as "540.2 MB".</summary>
    public static string Size(long bytes) => Math.Abs(bytes) switch
    {
        < 1_000 => $"{bytes} B",
        < 1_000_000 => $"{bytes / 1e3:F1} kB",
        < 1_000_000_000 => $"{bytes / 1e6:F1} MB",
        _ => $"{bytes / 1e9:F2} GB",
    };

    /// <summary>A number and its noun, such as "1 tensor" or "2 tensors".</summary>
    public static string Count(int count, string noun) => count == 1 ? $"1 {noun}" : $"{count:N0} {noun}s";

    private static bool IsPrintable(char c) =>
        char.GetUnicodeCategory(c) is not (UnicodeCategory.Control or UnicodeCategory.Format);
}
