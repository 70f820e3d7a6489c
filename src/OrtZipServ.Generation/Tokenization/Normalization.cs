using System.Text;
using System.Text.RegularExpressions;

namespace OrtZipServ.Generation.Tokenization;

/// <summary>Unicode normalisation. Under invariant globalization .NET skips it, which would give other ids.</summary>
internal static partial class Normalization
{
    private static readonly bool Works = "e\u0301".Normalize() == "é";

    /// <exception cref="InvalidDataException">The text may need normalising, and this process cannot do it.</exception>
    public static string Apply(string text, NormalizationForm form) =>
        Works ? text.Normalize(form)
        : Ascii.IsValid(text) || (form == NormalizationForm.FormC && !MayChangeUnderNfc(text)) ? text
        : throw new InvalidDataException(
            $"The tokenizer needs this text in Unicode's NF{form.ToString()[4..]} form, which .NET cannot make " +
            "under invariant globalization. Install ICU (libicu) and unset DOTNET_SYSTEM_GLOBALIZATION_INVARIANT.");

    public static bool MayChangeUnderNfc(string text) => Unstable().IsMatch(text)
        || text.EnumerateRunes().Any(rune => rune.Value is (>= 0x10000 and < 0x1F000) or (>= 0x2F800 and < 0x30000));

    // Marks other than variation selectors, Hangul's letters, and the characters that NFC always replaces.
    [GeneratedRegex(
        @"[\p{Mn}\p{Mc}\u0374\u037E\u0387\u0958-\u095F\u09DC-\u09DF\u0A33\u0A36\u0A59-\u0A5E\u0B5C\u0B5D\u0F43-\u0F69" +
        @"\u1100-\u11FF\u1F71-\u2001\u2126\u212A\u212B\u2329\u232A\u2ADC\uF900-\uFAFF\uFB1D-\uFB4E-[\uFE00-\uFE0F]]")]
    private static partial Regex Unstable();
}
