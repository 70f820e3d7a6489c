using System.Globalization;
using System.Text;

namespace OrtZipServ.Generation.Jinja.Values;

/// <summary>Python's <c>str</c> and <c>repr</c>.</summary>
internal static class Printer
{
    public static string Str(object? value) => value switch
    {
        string or Markup => Python.Text(value),
        Undefined => "",
        _ => Repr(value),
    };

    public static string Repr(object? value)
    {
        using Budget.Level level = Budget.Descend();
        return value switch
        {
            null => "None",
            Undefined => "Undefined",
            bool flag => flag ? "True" : "False",
            long number => number.ToString(CultureInfo.InvariantCulture),
            double number => Float(number),
            string text => Quote(text),
            Sequence { Kind: SequenceKind.List } list => $"[{PythonText.Join(", ", list.Items.Select(Repr))}]",
            Sequence { Kind: SequenceKind.Tuple, Items: var items } =>
                $"({PythonText.Join(", ", items.Select(Repr))}{(items.Count == 1 ? "," : "")})",
            Dict dict => $"{{{PythonText.Join(", ", dict.Entries.Select(e => $"{Repr(e.Key)}: {Repr(e.Value)}"))}}}",
            _ => throw TemplateException.Unsupported($"printing {Python.Describe(value)}"),
        };
    }

    /// <summary>The shortest digits that read back as the number, with an exponent outside 1e-4 to 1e16.</summary>
    private static string Float(double number)
    {
        if (!double.IsFinite(number))
        {
            return double.IsNaN(number) ? "nan" : number > 0 ? "inf" : "-inf";
        }

        string[] parts = Math.Abs(number).ToString("R", CultureInfo.InvariantCulture).Split('E');
        string all = parts[0].Replace(".", "", StringComparison.Ordinal), digits = all.Trim('0');
        int exponent = parts[0].Split('.')[0].Length - 1 - (all.Length - all.TrimStart('0').Length)
            + (parts is [_, var power] ? int.Parse(power, CultureInfo.InvariantCulture) : 0);
        return (double.IsNegative(number) ? "-" : "") + exponent switch
        {
            _ when number == 0 => "0.0",
            < -4 or >= 16 =>
                digits.Insert(1, ".").TrimEnd('.') + exponent.ToString("'e+'00;'e-'00", CultureInfo.InvariantCulture),
            < 0 => $"0.{new string('0', -exponent - 1)}{digits}",
            _ => digits.PadRight(exponent + 2, '0').Insert(exponent + 1, "."),
        };
    }

    private static string Quote(string text)
    {
        char quote = text.Contains('\'') && !text.Contains('"') ? '"' : '\'';
        Budget.Spend(text.Length / 4);
        StringBuilder quoted = new StringBuilder().Append(quote);
        foreach (Rune rune in text.EnumerateRunes())
        {
            quoted.Append(rune.Value switch
            {
                '\n' => @"\n",
                '\r' => @"\r",
                '\t' => @"\t",
                var code when code == '\\' || code == quote => $"\\{rune}",
                _ when IsPrintable(rune) => rune.ToString(),
                < 0x100 => $"\\x{rune.Value:x2}",
                < 0x10000 => $"\\u{rune.Value:x4}",
                _ => $"\\U{rune.Value:x8}",
            });
        }

        return Budget.Scan(quoted.Append(quote).ToString());
    }

    private static bool IsPrintable(Rune rune) => rune.Value == ' ' || Rune.GetUnicodeCategory(rune)
        is not ((>= UnicodeCategory.SpaceSeparator and <= UnicodeCategory.PrivateUse)
            or UnicodeCategory.OtherNotAssigned);
}
