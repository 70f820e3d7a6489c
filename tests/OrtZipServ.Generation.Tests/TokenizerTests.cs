using System.Text;
using OrtZipServ.Generation.Tokenization;

namespace OrtZipServ.Generation.Tests;

public sealed class TokenizerTests
{
    // Ã and © spell the two bytes of é.
    private const string ByteLevel = """
        {
          "added_tokens": [{ "id": 20, "content": "<s>" }, { "id": 21, "content": "<s>>", "rstrip": true }],
          "normalizer": { "type": "NFC" },
          "pre_tokenizer": { "type": "ByteLevel", "add_prefix_space": false },
          "post_processor": {
            "type": "TemplateProcessing",
            "single": [{ "SpecialToken": { "id": "<s>" } }, { "Sequence": { "id": "A" } }],
            "special_tokens": { "<s>": { "ids": [20] } }
          },
          "model": {
            "type": "BPE",
            "ignore_merges": true,
            "vocab": { "a": 0, "b": 1, "Ġ": 2, "ab": 3, "Ġab": 4, "ba": 5, "Ã": 6, "©": 7 },
            "merges": ["a b", ["Ġ", "ab"]]
          }
        }
        """;

    [Theory]
    [InlineData("ab ab", new[] { 3, 4 })]
    [InlineData("ba", new[] { 5 })]
    [InlineData("bba", new[] { 1, 1, 0 })]
    [InlineData("e\u0301", new[] { 6, 7 })]
    [InlineData("a<s> b", new[] { 0, 20, 2, 1 })]
    [InlineData("a<s>>  b", new[] { 0, 21, 1 })]
    [InlineData("azb", new[] { 3 })]
    public void EncodePrompt_FollowsTheFile(string text, int[] ids) =>
        Assert.Equal([20, .. ids], Load(ByteLevel).EncodePrompt(text));

    [Theory]
    [InlineData("utf-8")]
    [InlineData("utf-16")]
    [InlineData("utf-16BE")]
    public void Load_AcceptsAByteOrderMarkAndCrlf(string encoding) =>
        Assert.Equal(
            [3, 4], Load(ByteLevel.ReplaceLineEndings("\r\n"), Encoding.GetEncoding(encoding)).Encode("ab ab"));

    [Theory]
    [InlineData("{ \"model\": ", "not a valid JSON object")]
    [InlineData("[]", "not a valid JSON object")]
    [InlineData("{}", "not a usable tokenizer")]
    [InlineData("{ \"model\": { \"vocab\": { \"a\": 0 }, \"merges\": [\"a b\"] } }", "not a usable tokenizer")]
    [InlineData("version https://git-lfs.github.com/spec/v1", "git lfs pull")]
    public void Load_NamesWhatIsWrongWithTheFile(string json, string message) =>
        Assert.Contains(message, Assert.Throws<InvalidDataException>(() => Load(json)).Message);

    [Fact]
    public void Load_RefusesAStepThatItDoesNotKnow() => Assert.Contains(
        "'Precompiled'",
        Assert.Throws<NotSupportedException>(() => Load(ByteLevel.Replace("NFC", "Precompiled"))).Message);

    [Fact]
    public void Encode_FallsBackToBytes_InASentencePieceStyleFile()
    {
        TextTokenizer tokenizer = Load("""
            {
              "pre_tokenizer": { "type": "Metaspace", "prepend_scheme": "first", "split": false },
              "model": {
                "byte_fallback": true,
                "vocab": { "▁": 0, "a": 1, "▁a": 2, "<0xC3>": 3, "<0xA9>": 4 },
                "merges": ["▁ a"]
              }
            }
            """);

        Assert.Equal([2, 3, 4, 1, 2], tokenizer.Encode("aéa a"));
        Assert.Equal(" aéa a", tokenizer.Decode([2, 3, 4, 1, 2]));
    }

    [Fact]
    public void TextStream_HoldsBackHalfACharacter()
    {
        var stream = new TextStream(Load(ByteLevel));

        Assert.Equal(["a", "", "é", "", "<s>", ""], new[] { 0, 6, 7, 999, 20, 6 }.Select(stream.Append));
        Assert.Equal("\uFFFD", stream.Finish());
    }

    [Theory]
    [InlineData(@"\p{L}+|\p{N}{1,2}", "a𝐀𠮷1𝟙2😀", "a𝐀𠮷|1𝟙|2|😀")]
    [InlineData(@"[^\s\p{L}]?+\p{L}++| ", "-ab c", "-ab| |c")]
    public void TextPattern_MatchesCodePoints(string pattern, string text, string parts) =>
        Assert.Equal(parts, string.Join('|', new TextPattern(pattern).Parts(text).Select(part => part.Text)));

    private static TextTokenizer Load(string json, Encoding? encoding = null)
    {
        using var folder = new TemporaryFolder();
        File.WriteAllText(folder["tokenizer.json"], json, encoding ?? new UTF8Encoding(false));
        return TextTokenizer.Load(new ModelFiles(folder["model.onnx"], folder.Root));
    }
}
