using System.Text;

namespace OrtZipServ.Generation.Tokenization;

/// <summary>The 256 printable characters in which a byte-level vocabulary spells bytes.</summary>
internal static class ByteAlphabet
{
    private static readonly char[] Letters = CreateLetters();
    private static readonly Dictionary<char, byte> Values =
        Letters.Index().ToDictionary(entry => entry.Item, entry => (byte)entry.Index);

    public static string Spell(string text) => new(Array.ConvertAll(Encoding.UTF8.GetBytes(text), b => Letters[b]));

    /// <summary>The bytes that a token spells; for one outside the alphabet, its own UTF-8.</summary>
    public static byte[] Read(string token) =>
        token.All(Values.ContainsKey) ? [.. token.Select(letter => Values[letter])] : Encoding.UTF8.GetBytes(token);

    // A printable Latin-1 byte stands for itself, and the others take the code points from 256 on.
    private static char[] CreateLetters()
    {
        char spare = '\u0100';
        static bool IsPrintable(int value) => value is (> 32 and < 127) or (> 160 and not 173);
        return [.. Enumerable.Range(0, 256).Select(value => IsPrintable(value) ? (char)value : spare++)];
    }
}
