using System.Globalization;
using System.Text;
using System.Text.RegularExpressions;

namespace OrtZipServ.Generation.Tokenization;

/// <summary>A tokenizer's regular expression, which speaks of code points where .NET's speak of UTF-16 units.</summary>
internal sealed partial class TextPattern(string pattern)
{
    private readonly Regex _regex =
        new(PossessiveQuantifier().Replace(pattern, "(?>$1)"), RegexOptions.CultureInvariant);

    /// <summary>The matches and the stretches between them, in order. None is empty.</summary>
    public IEnumerable<(string Text, bool IsMatch)> Parts(string text)
    {
        // The expression runs on a copy with one unit for each code point.
        var units = new StringBuilder(text.Length);
        List<int> offsets = [0];
        foreach (Rune rune in text.EnumerateRunes())
        {
            units.Append(rune.IsBmp ? (char)rune.Value : StandIn(Rune.GetUnicodeCategory(rune)));
            offsets.Add(offsets[^1] + rune.Utf16SequenceLength);
        }

        int done = 0;
        foreach (Match match in _regex.Matches(units.ToString()).Where(match => match.Length > 0))
        {
            (int start, int end) = (offsets[match.Index], offsets[match.Index + match.Length]);
            if (start > done)
            {
                yield return (text[done..start], false);
            }

            yield return (text[start..end], true);
            done = end;
        }

        if (done < text.Length)
        {
            yield return (text[done..], false);
        }
    }

    /// <summary>A one-unit character of the category, from a script that no tokenizer singles out.</summary>
    private static char StandIn(UnicodeCategory category) => category switch
    {
        UnicodeCategory.UppercaseLetter => '\u2C00',
        UnicodeCategory.LowercaseLetter => '\u2C30',
        UnicodeCategory.ModifierLetter => '\u2D6F',
        UnicodeCategory.OtherLetter => '\u2D30',
        UnicodeCategory.NonSpacingMark => '\u2DE0',
        UnicodeCategory.SpacingCombiningMark => '\u1B04',
        UnicodeCategory.DecimalDigitNumber => '\u1B50',
        UnicodeCategory.LetterNumber => '\u16EE',
        UnicodeCategory.OtherNumber => '\u2CFD',
        UnicodeCategory.Format => '\u2063',
        >= UnicodeCategory.ConnectorPunctuation and <= UnicodeCategory.OtherPunctuation => '\u2CF9',
        >= UnicodeCategory.MathSymbol and <= UnicodeCategory.OtherSymbol => '\u2CE5',
        _ => '\uE000',
    };

    // A class, an escape or a space, then ?+, *+ or ++. .NET spells these as atomic groups.
    [GeneratedRegex(@"((?:\[(?:\\.|[^\]\\])+\]|\\[pP]\{\w+\}|\\\w| )[?*+])\+")]
    private static partial Regex PossessiveQuantifier();
}
