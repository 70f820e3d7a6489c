using System.Text;
using System.Text.Json;
using Microsoft.ML.Tokenizers;

namespace OrtZipServ.Generation.Tokenization;

/// <summary>
/// The BPE model of a <c>tokenizer.json</c>. Microsoft.ML.Tokenizers merges each word; this class adds what that
/// lacks: the file's own word splitting, <c>ignore_merges</c> and <c>byte_fallback</c>.
/// </summary>
internal sealed class BpeModel : ITokenModel
{
    private readonly Dictionary<string, int> _ids = [];
    private readonly Dictionary<int, string> _tokens = [];
    private readonly BpeTokenizer _merger;
    private readonly Pipeline _pipeline;
    private readonly bool _byteLevel;
    private readonly bool _prefersWholeWords;
    private readonly bool _fallsBackToBytes;
    private readonly string? _unknown;

    public BpeModel(JsonElement json, TokenizerConfig config)
    {
        JsonElement model = json.GetProperty("model");
        string type = model.At("type").AsString() ?? "BPE";
        if (type != "BPE" || model.At("end_of_word_suffix").AsString() is { Length: > 0 })
        {
            throw Pipeline.Unsupported($"a {type} model of this kind");
        }

        foreach (JsonProperty entry in model.GetProperty("vocab").EnumerateObject())
        {
            string token = entry.Name;
            int id = entry.Value.AsInt() ?? throw new FormatException($"'{token}' has no id");
            _tokens[_ids[token] = id] = token;
        }

        _merger = BpeTokenizer.Create(new BpeOptions(_ids)
        {
            Merges = model.GetProperty("merges").Items().Select(merge => merge.AsString() ?? $"{merge[0]} {merge[1]}"),
            PreTokenizer = new WholeText(),
        });
        _byteLevel = IsByteLevel(json);
        _pipeline = config.IsLlama && !_byteLevel ? Pipeline.ForLlama(config.PrependScheme) : new Pipeline(json);
        _prefersWholeWords = model.At("ignore_merges").AsBool() ?? false;
        _fallsBackToBytes = model.At("byte_fallback").AsBool() ?? false;
        _unknown = model.At("unk_token").AsString();
    }

    public static bool IsByteLevel(JsonElement json) =>
        Pipeline.Steps(json.At("pre_tokenizer"), "pretokenizers")
            .Any(step => step.At("type").AsString() == "ByteLevel");

    public IEnumerable<int> Encode(string text, bool atStart) => _pipeline.Words(text, atStart).SelectMany(EncodeWord);

    public int? Id(string token) => _ids.TryGetValue(token, out int id) ? id : null;

    public byte[] Bytes(int id) => _byteLevel
        ? ByteAlphabet.Read(_tokens.GetValueOrDefault(id, ""))
        : SentencePieceModel.PieceBytes(_tokens.GetValueOrDefault(id, ""));

    private List<int> EncodeWord(string word)
    {
        if (_prefersWholeWords && _ids.TryGetValue(word, out int whole))
        {
            return [whole];
        }

        List<int> encoded = [];
        var known = new StringBuilder();
        foreach (string character in word.EnumerateRunes().Select(rune => rune.ToString()))
        {
            if (_ids.ContainsKey(character))
            {
                known.Append(character);
            }
            else if (Substitutes(character) is { Length: > 0 } substitutes)
            {
                encoded.AddRange([.. _merger.EncodeToIds(known.ToString()), .. substitutes]);
                known.Clear();
            }
        }

        encoded.AddRange(_merger.EncodeToIds(known.ToString()));
        return encoded;
    }

    /// <summary>What stands for a character outside the vocabulary. With nothing, it is dropped.</summary>
    private int[] Substitutes(string character)
    {
        string[] bytes = [.. Encoding.UTF8.GetBytes(character).Select(SentencePieceModel.BytePiece)];
        string[] pieces = _fallsBackToBytes && bytes.All(_ids.ContainsKey) ? bytes : _unknown is null ? [] : [_unknown];
        return [.. pieces.Where(_ids.ContainsKey).Select(piece => _ids[piece])];
    }

    private sealed class WholeText : PreTokenizer
    {
        public override IEnumerable<(int Offset, int Length)> PreTokenize(string text) => [(0, text.Length)];

        public override IEnumerable<(int Offset, int Length)> PreTokenize(ReadOnlySpan<char> text) =>
            [(0, text.Length)];
    }
}
