using System.Text;
using OrtZipServ.Generation.Tokenization;

namespace OrtZipServ.Generation.Tests;

public sealed class PieceMergerTests
{
    private static readonly byte[] Model =
        [.. Piece("aa", -2), .. Piece("ab", -1), .. Piece("aaaa", -3), .. Piece("b<", 0), .. Piece("<a>", 0, type: 4)];

    [Theory]
    [InlineData("aaa", "aa|a")]
    [InlineData("aaab", "aa|ab")]
    [InlineData("aaaaa😀", "aaaa|a|😀")]
    [InlineData("b<a>aa<a", "b|<a>|aa|<|a")]
    public void Merge_TakesTheBestScoreThenTheLeftmost_AroundUserDefinedPieces(string text, string pieces) =>
        Assert.Equal(pieces, string.Join('|', new PieceMerger(Model).Merge(text)));

    /// <summary>One entry of a model's pieces, in protobuf's wire format.</summary>
    private static byte[] Piece(string text, float score, byte type = 1)
    {
        byte[] body =
        [
            0x0A, (byte)text.Length, .. Encoding.ASCII.GetBytes(text),
            0x15, .. BitConverter.GetBytes(score), 0x18, type,
        ];
        return [0x0A, (byte)body.Length, .. body];
    }
}
