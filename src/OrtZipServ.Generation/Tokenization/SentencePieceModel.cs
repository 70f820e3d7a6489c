using System.Globalization;
using System.Text;
using Microsoft.ML.Tokenizers;

namespace OrtZipServ.Generation.Tokenization;

/// <summary>A SentencePiece <c>tokenizer.model</c>.</summary>
internal sealed record SentencePieceModel(SentencePieceTokenizer Tokenizer, PieceMerger Merger) : ITokenModel
{
    /// <summary>What stands for a space in a piece.</summary>
    public const char Space = '\u2581';

    private readonly Dictionary<int, string> _pieces =
        Tokenizer.Vocabulary.DistinctBy(entry => entry.Value).ToDictionary(entry => entry.Value, entry => entry.Key);

    /// <summary>Set to treat spaces as Transformers does, and not by the model's own normaliser.</summary>
    public string? PrependScheme { get; init; }

    /// <summary>Transformers' Metaspace step. Unlike SentencePiece it puts no space before a space.</summary>
    public static string MarkSpaces(string text, string scheme, bool atStart)
    {
        text = text.Replace(' ', Space);
        return (scheme == "always" || (scheme == "first" && atStart)) && !text.StartsWith(Space) ? Space + text : text;
    }

    /// <summary>The piece that stands for one byte of a character that is not in the vocabulary.</summary>
    public static string BytePiece(byte value) => $"<0x{value:X2}>";

    public static byte[] PieceBytes(string piece) =>
        piece is ['<', '0', 'x', _, _, '>']
        && byte.TryParse(piece.AsSpan(3, 2), NumberStyles.HexNumber, CultureInfo.InvariantCulture, out byte value)
            ? [value]
            : Encoding.UTF8.GetBytes(piece.Replace(Space, ' '));

    public IEnumerable<int> Encode(string text, bool atStart)
    {
        if (!Merger.IsBpe)
        {
            return Tokenizer.EncodeToIds(text);
        }

        string normal = PrependScheme is null
            ? Tokenizer.Normalizer!.Normalize(text)
            : MarkSpaces(text, Tokenizer.AddDummyPrefix ? PrependScheme : "never", atStart);
        return Merger.Merge(normal).SelectMany(Ids);
    }

    public int? Id(string token) => Tokenizer.Vocabulary.TryGetValue(token, out int id) ? id : null;

    public byte[] Bytes(int id) => PieceBytes(_pieces.GetValueOrDefault(id, ""));

    private IEnumerable<int> Ids(string piece) =>
        Id(piece) is { } id ? [id]
        : Tokenizer.ByteFallback ? Encoding.UTF8.GetBytes(piece).Select(value => Tokenizer.Vocabulary[BytePiece(value)])
        : [Tokenizer.UnknownId];
}
