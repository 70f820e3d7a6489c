using System.Globalization;
using System.Text;
using Microsoft.ML.Tokenizers;

namespace OrtZipServ.Generation.Tokenization;

/// <summary>A SentencePiece <c>tokenizer.model</c>.</summary>
internal sealed class SentencePieceModel(SentencePieceTokenizer tokenizer, PieceMerger merger) : ITokenModel
{
    /// <summary>What stands for a space in a piece.</summary>
    public const char Space = '\u2581';

    private readonly Dictionary<int, string> _pieces =
        tokenizer.Vocabulary.DistinctBy(entry => entry.Value).ToDictionary(entry => entry.Value, entry => entry.Key);

    /// <summary>The piece that stands for one byte of a character that is not in the vocabulary.</summary>
    public static string BytePiece(byte value) => $"<0x{value:X2}>";

    public static byte[] PieceBytes(string piece) =>
        piece is ['<', '0', 'x', _, _, '>']
        && byte.TryParse(piece.AsSpan(3, 2), NumberStyles.HexNumber, CultureInfo.InvariantCulture, out byte value)
            ? [value]
            : Encoding.UTF8.GetBytes(piece.Replace(Space, ' '));

    public IEnumerable<int> Encode(string text, bool atStart) => merger.IsBpe
        ? merger.Merge(tokenizer.Normalizer!.Normalize(text)).SelectMany(Ids)
        : tokenizer.EncodeToIds(text);

    public byte[] Bytes(int id) => PieceBytes(_pieces.GetValueOrDefault(id, ""));

    private IEnumerable<int> Ids(string piece) =>
        tokenizer.Vocabulary.TryGetValue(piece, out int id) ? [id]
        : tokenizer.ByteFallback ? Encoding.UTF8.GetBytes(piece).Select(value => tokenizer.Vocabulary[BytePiece(value)])
        : [tokenizer.UnknownId];
}
