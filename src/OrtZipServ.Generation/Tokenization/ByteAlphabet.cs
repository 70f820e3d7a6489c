using System.Text;

namespace OrtZipServ.Generation.Tokenization;

/// <summary>The 256 printable characters in which a byte-level vocabulary spells bytes.</summary>
internal static class ByteAlphabet
{
    private static readonly char[] Letters = CreateLetters();
    private static readonly Dictionary<char, byte> Values = Letters.Index().ToDictionary(p => p.Item, p => (byte)p.Index);

    public static string Spell(string text) => new(Array.ConvertAll(Encoding.UTF8.GetBytes(text), b => Letters[b]));

    /// <summary>The bytes that a token spells; for one outside the alphabet, its own UTF-8.</summary>
    public static byte[] Read(string token) =>
        token.All(Values.ContainsKey) ? [.. token.Select(letter => Values[letter])] : Encoding.UTF8.GetBytes(token);

    // A printable Latin-1 byte stands for itself, and the others take the code points from 256 on.
    private static char[] CreateLetters()
    {
        char spare = '\u0100';
        return [.. Enumerable.Range(0, 256).Select(b => b is (> 32 and < 127) or (> 160 and not 173) ? (char)b : spare++)];
    }
}
